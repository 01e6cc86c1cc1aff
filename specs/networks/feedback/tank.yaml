# A leaking tank, in deviations from its operating point. D is zero, so it is strictly causal:
# the level at time k depends on the valve before k only.
name: tank
description: The level stays within 2.5 as long as the valve stays within its travel.

system:
  inputs: [valve]
  states: [level]
  A: [[0.5]]
  B: [[1]]
  process_noise: {box: {lower: -0.2, upper: 0.2}}
  initial: {box: {lower: -1, upper: 1}}

contract:
  assumptions:
    - travel: abs(valve) <= 1
  guarantees:
    - level: abs(level) <= 2.5
