system:
  A: [[0.5, 0.25], [-0.25, 0]]
  B: [[1, 0], [0, 1]]
  C: [[1, 1]]
  process_noise:
    sum:
      - polytope: {matrix: [[-1, 0], [0, -1], [1, 2]], bound: [0, 0, 0.5]}
      - polytope: {matrix: [[1, 0], [0, 1], [-1, -1]], bound: [0, 0, 0.25]}
  measurement_noise: {polytope: {matrix: [[1], [-1]], bound: [0.1, 0.1]}}
  initial:
    product:
      - polytope: {matrix: [[1], [-1]], bound: [1, 1]}
      - point: [0]
contract:
  assumptions:
    - abs(d1) + abs(d2) <= 1
  guarantees:
    - y1 <= 3.5
