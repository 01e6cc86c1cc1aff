system:
  D: 1
contract:
  assumptions:
    - 0 <= d1 <= 5
    - d1[k] >= 2*d1[k-1]
  guarantees:
    - y1 <= 1
