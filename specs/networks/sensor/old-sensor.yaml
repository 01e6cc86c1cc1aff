# A thermometer that lags and is noisy. Its contract is all that the rest of the design may rely on.
name: old-sensor
description: Reads a slowly changing temperature to within 1 degree.

system:
  inputs: [temperature]
  states: [probe]
  outputs: [reading]
  A: [[0.8]]
  B: [[0.2]]
  C: [[1]]
  measurement_noise: {box: {lower: -0.4, upper: 0.4}}
  initial:
    - abs(probe - temperature) <= 0.3   # some state fits every first temperature, so this asks nothing of a network

contract:
  assumptions:
    - drift: abs(temperature[k] - temperature[k-1]) <= 0.1
  guarantees:
    - accuracy: abs(reading - temperature) <= 1
