# A quicker, quieter thermometer. It assumes less than the old one and guarantees more:
#
#   contractcheck refines new-sensor.yaml old-sensor.yaml     # holds: it can replace the old one anywhere
#   contractcheck refines old-sensor.yaml new-sensor.yaml     # fails, with a signal that shows why
name: new-sensor
description: Reads a temperature that changes twice as fast to within 0.6 degrees.

system:
  inputs: [temperature]
  states: [probe]
  outputs: [reading]
  A: [[0.5]]
  B: [[0.5]]
  C: [[1]]
  measurement_noise: {box: {lower: -0.1, upper: 0.1}}
  initial:
    - abs(probe - temperature) <= 0.3

contract:
  assumptions:
    - drift: abs(temperature[k] - temperature[k-1]) <= 0.2
  guarantees:
    - accuracy: abs(reading - temperature) <= 0.6
