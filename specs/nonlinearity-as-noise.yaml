# A pendulum under PD control: angle'' = -g/length*sin(angle) + torque.
# The sine is not linear, but it never leaves [-1, 1]. So take it as noise: what holds for every
# such noise holds for the pendulum. A violation, though, might need a noise that no sine gives.
parameters: {dt: 0.02, g: 9.81, length: 1, kp: 100, kd: 20}
system:                     # Euler steps, with torque = kp*(target - angle) - kd*rate
  inputs: [target]
  states: [angle, rate]
  A: [[1, dt], [-kp*dt, 1 - kd*dt]]
  B: [[0], [kp*dt]]
  E: [[0], [-dt*g/length]]
  process_noise: {box: {lower: -1, upper: 1}}     # sin(angle)
  initial:
    - abs(angle - target) <= 0.05
    - rate == 0
contract:
  assumptions:
    - abs(target[k] - target[k-1]) <= 0.5*dt      # at most 0.5 rad/s
  guarantees:
    # A lag of 0.1 rad at full speed, and 0.098 rad of sag under gravity.
    - tracking: abs(angle - target) <= 0.21
