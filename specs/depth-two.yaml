# A contract of depth 2: it relates three samples, to speak of acceleration.
# A servo follows a reference whose speed and acceleration are bounded, but whose position is not.
parameters: {dt: 0.1, a_max: 2, gain: 0.5}
system:
  inputs: [r]
  states: [y]
  A: 1 - gain               # y(k+1) = y(k) + gain*(r(k) - y(k))
  B: gain
  initial:
    - y == r                # the initial set may involve the input at time 0
contract:
  assumptions:
    - abs(r[k] - 2*r[k-1] + r[k-2]) <= a_max*dt^2
    # Each inequality holds wherever its own samples exist: the one above from k = 2, this one from k = 1.
    - abs(r[k] - r[k-1]) <= 3*dt
  guarantees:
    - tracking: abs(y - r) <= 0.65
    # The first steps are the hardest, as the reference may already move at full speed.
    - smooth: abs(y[k] - 2*y[k-1] + y[k-2]) <= 0.16
