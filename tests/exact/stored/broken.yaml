system:
  A: {diag: [0.5, 0.5]}
  B: [[1], [0]]
  process_noise:
    hull:
      - ball: {radius: 0.1, center: [0, 0]}
      - sum: [{vertices: [[0, 0], [0.25, 0]]}, {zonotope: {center: [0, 0], generators: [[0.1, 0.1]]}}]
  initial: {vertices: [[0, 0]], rays: [[-1, 0]]}
contract:
  assumptions:
    - d1[k] == 0.9*d1[k-1]
    - abs(d1) <= 1
  guarantees:
    - x2 <= 1
    - x1 + x2 <= 2
