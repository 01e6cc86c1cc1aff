# The paper's simulation. The follower of leader-follower.yaml starts 46 m behind at 80 km/h. In leader.csv the
# leader holds 110 km/h for 30 s, brakes and accelerates as hard as it may between 25 and 110 km/h for 30 s, and
# then holds its speed again.
#
#   contractcheck simulate highway.yaml --inputs leader.csv --noise worst --noise random --plot highway.png
description: The leader-follower contract from one start, to be simulated.
parameters: {dt: 0.3, h: 2, a_max: 9.8, phi: 0.29}

system:
  inputs: [p_l, v_l]            # the leader's position (m) and speed (m/s)
  states: [p_f, v_f]            # the follower's
  outputs: [gap, v_f]           # what the picture should show
  A: [[1, dt], [-1/h, -dt/h]]
  B: [[0, 0], [1/h, dt/h]]
  w: [0, -dt]
  C: [[-1, 0], [0, 1]]
  D: [[1, 0], [0, 0]]
  E: [[0], [1]]
  process_noise: {box: {lower: [-phi], upper: [phi]}}
  initial:
    - p_l - p_f == 46
    - v_f == 80/3.6

contract:
  assumptions:
    - motion: p_l[k] == p_l[k-1] + dt*v_l[k-1]
    - acceleration: abs(v_l[k] - v_l[k-1]) <= dt*a_max
  guarantees:
    - headway: gap >= h*v_f
