# Two thermometers in a heated tank. A contract sees the readings, not the temperature itself.
parameters: {pole: 0.9, error: 0.5}
system:                     # x(k+1) = A x + B d + ω,   y = C x + v + ζ
  inputs: [heat]            # from 0 to 1
  states: [rise]            # kelvin above the room
  outputs: [top, bottom]    # the two readings, in °C
  A: pole
  B: 40*(1 - pole)          # full heat settles 40 K above the room
  C: [[1], [1]]
  v: [20, 20]               # the room's temperature
  process_noise: {box: {lower: -0.1, upper: 0.1}}
  # The two errors lie in a disc, so they are never both at their worst.
  # With no F, each is added to its own output.
  measurement_noise: {ball: {radius: error}}
  initial: {box: {lower: 0, upper: 5}}
contract:
  assumptions:
    - 0 <= heat <= 1
  guarantees:
    # 20 °C, 40 K of heating, 1 K of process noise added up over time, and 0.5 K of error.
    - in range: 18 <= top <= 62
    # The worst difference is 0.5*sqrt(2) = 0.71. With a box for the disc it would be 1.
    - agree: abs(top - bottom) <= 0.75
