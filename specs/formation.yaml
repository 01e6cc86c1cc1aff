# Five agents in a plane hold a formation whose shape may slowly change, as in the paper's second study.
#
#        2
#      /   \          Agent 1 leads. Each other agent watches its neighbours to the left, and steers
#     1     4 - 5     to stand at the offset dij from each such j:
#      \   /
#        3            acceleration = -mean over j of (qi - qj - dij)/dt² + 2 (ui - uj)/dt
#
# Positions q and velocities u are relative to the leader, which makes the system strictly stable.
parameters: {dt: 0.5, a_max: 1, drift: 0.01, gust: 0.01}
system:
  inputs: [ax, ay, d21x, d21y, d31x, d31y, d42x, d42y, d43x, d43y, d54x, d54y]
  states: [q2x, q2y, q3x, q3y, q4x, q4y, q5x, q5y, u2x, u2y, u3x, u3y, u4x, u4y, u5x, u5y]
  A:
    sparse:                 # [row, column, value], counted from 1
      shape: [16, 16]
      entries: [
        # q + dt*u
        [1, 1, 1], [2, 2, 1], [3, 3, 1], [4, 4, 1], [5, 5, 1], [6, 6, 1], [7, 7, 1], [8, 8, 1],
        [1, 9, dt], [2, 10, dt], [3, 11, dt], [4, 12, dt], [5, 13, dt], [6, 14, dt], [7, 15, dt], [8, 16, dt],
        # each agent's own position and velocity
        [9, 1, -1/dt], [10, 2, -1/dt], [11, 3, -1/dt], [12, 4, -1/dt],
        [13, 5, -1/dt], [14, 6, -1/dt], [15, 7, -1/dt], [16, 8, -1/dt],
        [9, 9, -1], [10, 10, -1], [11, 11, -1], [12, 12, -1], [13, 13, -1], [14, 14, -1], [15, 15, -1], [16, 16, -1],
        # 4 watches 2 and 3
        [13, 1, 0.5/dt], [14, 2, 0.5/dt], [13, 3, 0.5/dt], [14, 4, 0.5/dt],
        [13, 9, 1], [14, 10, 1], [13, 11, 1], [14, 12, 1],
        # 5 watches 4
        [15, 5, 1/dt], [16, 6, 1/dt], [15, 13, 2], [16, 14, 2]]
  B:
    sparse:
      shape: [16, 12]
      entries: [
        # the leader's acceleration
        [9, 1, -dt], [10, 2, -dt], [11, 1, -dt], [12, 2, -dt], [13, 1, -dt], [14, 2, -dt], [15, 1, -dt], [16, 2, -dt],
        # the offsets
        [9, 3, 1/dt], [10, 4, 1/dt], [11, 5, 1/dt], [12, 6, 1/dt],
        [13, 7, 0.5/dt], [14, 8, 0.5/dt], [13, 9, 0.5/dt], [14, 10, 0.5/dt],
        [15, 11, 1/dt], [16, 12, 1/dt]]
  E:
    sparse:                 # gusts act on the velocities
      shape: [16, 8]
      entries: [[9, 1, 1], [10, 2, 1], [11, 3, 1], [12, 4, 1], [13, 5, 1], [14, 6, 1], [15, 7, 1], [16, 8, 1]]
  process_noise:
    product:                # one disc per follower; &disc names it and *disc repeats it
      - &disc {ball: {radius: gust, center: [0, 0]}}
      - *disc
      - *disc
      - *disc
  initial:                  # in formation, and at rest relative to the leader
    - q2x == d21x
    - q2y == d21y
    - q3x == d31x
    - q3y == d31y
    - q4x == q2x + d42x
    - q4y == q2y + d42y
    - q5x == q4x + d54x
    - q5y == q4y + d54y
    - u2x == u2y == u3x == u3y == u4x == u4y == u5x == u5y == 0
contract:
  assumptions:
    - leader: max(abs(ax), abs(ay)) <= a_max
    # The two ways from agent 1 to agent 4 must agree, or no such formation exists.
    - d21x + d42x == d31x + d43x
    - d21y + d42y == d31y + d43y
    # The offsets may be of any size, but change slowly.
    - max(abs(d21x[k] - d21x[k-1]), abs(d21y[k] - d21y[k-1])) <= drift
    - max(abs(d31x[k] - d31x[k-1]), abs(d31y[k] - d31y[k-1])) <= drift
    - max(abs(d42x[k] - d42x[k-1]), abs(d42y[k] - d42y[k-1])) <= drift
    - max(abs(d43x[k] - d43x[k-1]), abs(d43y[k] - d43y[k-1])) <= drift
    - max(abs(d54x[k] - d54x[k-1]), abs(d54y[k] - d54y[k-1])) <= drift
  guarantees:               # errors grow with each hop from the leader
    - edge 2-1: max(abs(q2x - d21x), abs(q2y - d21y)) <= 0.3
    - edge 3-1: max(abs(q3x - d31x), abs(q3y - d31y)) <= 0.3
    - edge 4-2: max(abs(q4x - q2x - d42x), abs(q4y - q2y - d42y)) <= 0.9
    - edge 4-3: max(abs(q4x - q3x - d43x), abs(q4y - q3y - d43y)) <= 0.9
    - edge 5-4: max(abs(q5x - q4x - d54x), abs(q5y - q4y - d54y)) <= 2.6
