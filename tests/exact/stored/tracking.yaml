system:
  A: [[0.5, 0.25], [-0.5, 0]]
  B: [[0.25], [1.5]]
  process_noise: {ellipsoid: {matrix: [[2, 1], [1, 3]], radius: 0.1}}
  initial: [abs(x1 - d1) <= 0.1, abs(x2 - d1) <= 0.1]
contract:
  assumptions:
    - abs(d1[k] - d1[k-1]) <= 0.5
  guarantees:
    - x1 - d1 <= 1.4
