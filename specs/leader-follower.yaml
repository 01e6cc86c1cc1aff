# A car keeps a 2 s headway behind a leader that may brake at 1 g.
parameters: {dt: 0.3, h: 2, a_max: 9.8, phi: 0.29}
system:                     # x(k+1) = A x + B d + w + E ω
  inputs: [p_l, v_l]        # the leader's position and speed
  states: [p_f, v_f]        # the follower's
  A: [[1, dt], [-1/h, -dt/h]]
  B: [[0, 0], [1/h, dt/h]]
  w: [0, -dt]
  E: [[0], [1]]
  process_noise: {box: {lower: -phi, upper: phi}}
  initial:
    - p_l - p_f - h*v_f >= 0.7
contract:
  assumptions:
    - p_l[k] == p_l[k-1] + dt*v_l[k-1]
    - abs(v_l[k] - v_l[k-1]) <= dt*a_max
  guarantees:
    - headway: p_l - p_f - h*v_f >= 0
