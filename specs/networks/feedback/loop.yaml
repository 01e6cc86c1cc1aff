# A feedback loop proved from its parts. The argument runs in a circle: the tank keeps its level if the valve stays
# within its travel, and the controller keeps the valve there if the level is in range. The tank's delay turns the
# circle into an induction on time:
#
#   valve within travel before k  =>  level in range at k  =>  valve within travel at k
name: level-loop
description: The tank never overflows and the valve never saturates.
parameters: {gain: 0.25}                # try --set gain=0.3

inputs: [setpoint]

components:
  tank: {file: tank.yaml}
  controller:
    inputs: [setpoint, level]
    outputs: [valve]
    contract:
      assumptions:
        - gauge: abs(level) <= 3
      guarantees:
        - law: abs(valve - gain*(setpoint - level)) <= 0.05

contract:
  assumptions:
    - abs(setpoint) <= 1
  guarantees:
    - no overflow: level <= 2.5
    - no saturation: abs(valve) <= 0.95
