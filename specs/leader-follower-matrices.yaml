# The car of leader-follower.yaml, in the matrix form of the paper.
# With no names given, the inputs are d1, d2, the states x1, x2, and the outputs y1, y2.
system:
  A: [[1, 0.3], [-0.5, -0.15]]
  B: "0 0; 0.5 0.15"                      # MATLAB's way of writing a matrix works too
  C: {identity: 2}
  w: [0, -0.3]
  E: [[0], [1]]
  process_noise: {vertices: [[-0.29], [0.29]]}
  initial:
    # Four columns for two states and two inputs: the set is over [x(0); d(0)].
    polytope: {matrix: [[1, 2, -1, 0]], bound: [-0.7]}
contract:
  assumptions:
    # M0 d(k-1) + M1 d(k) <= bound. The oldest sample comes first.
    - name: leader
      matrices:
        - [[-1, -0.3], [1, 0.3], [0, -1], [0, 1]]
        - [[1, 0], [-1, 0], [0, 1], [0, -1]]
      bound: [0, 0, 2.94, 2.94]
  guarantees:
    # The columns of a guarantee are the inputs, then the outputs.
    - name: headway
      matrices:
        - [[-1, 0, 1, 2]]
      bound: [0]
