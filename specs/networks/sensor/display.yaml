# A temperature display built on the old sensor. The proof uses the sensor's contract, not its dynamics,
# so it stands for every sensor that refines old-sensor.yaml.
name: display
description: The number shown is within 1.3 degrees of the room's temperature one step earlier.

inputs: [room]

components:
  sensor:
    file: old-sensor.yaml               # its system is verified too
    rename: {temperature: room}
  smoother:                             # known by its contract alone: the mean of two readings, rounded
    inputs: [reading]
    outputs: [shown]
    contract:
      assumptions:
        - range: 0 <= reading <= 50
      guarantees:
        - mean: abs(shown[k] - (reading[k] + reading[k-1])/2) <= 0.25

contract:
  assumptions:
    - range: 5 <= room <= 40
    - drift: abs(room[k] - room[k-1]) <= 0.1
  guarantees:
    # 1 from the sensor, 0.25 from rounding and 0.05 from the drift: θ is exactly 0.
    # Like the mean, this row needs a previous sample, so it holds from k = 1 on.
    - accuracy: abs(shown[k] - room[k-1]) <= 1.3
