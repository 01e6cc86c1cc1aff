system:
  A: [[0, 1], [-1, -2]]
  B: [[0], [1]]
  discretize: {dt: 1}
  initial: {point: [0, 0]}
  measurement_noise: {box: {lower: -sqrt(2)/100, upper: sqrt(2)/100}}
contract:
  assumptions:
    - abs(d1) <= pi
  guarantees:
    - x1 <= 1.1*pi
