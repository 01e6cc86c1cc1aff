# A contract that fails. A mass on a spring settles at the commanded position, so one might promise
# that it stays within 1.5 while the command stays within 1. But a command that switches in time with
# the swing builds it up. `contractcheck verify` shows the earliest such run, and --tight the bound
# that can be promised.
parameters: {omega: 2, zeta: 0.3}
system:
  inputs: [command]
  states: [position, speed]
  A: [[0, 1], [-omega^2, -2*zeta*omega]]
  B: [[0], [omega^2]]
  discretize: {dt: 0.25}    # A and B are in continuous time
  initial: {point: [0, 0]}
contract:
  assumptions:
    - abs(command) <= 1
  guarantees:
    - travel: abs(position) <= 1.5
expect: violated            # the exit code is 0 as long as it does fail
