# A first room: four DWM1001 anchors, and one tag on this computer's USB port.
# Copy this file, then put in your own ids, positions and port. See docs/first-flight.md.
version: 1
bounds: {min: [0, 0, 0], max: [8, 6, 2.6]}  # the room

# An id is the end of the module's label: DW0A1F is 0A1F. Positions are those of the antennas, m.
# Two anchors are low and two high, since anchors at one height cannot tell above from below.
anchors:
  door: {position: [0, 0, 0.3], radios: ["0A1F"]}
  window: {position: [8, 0, 2.5], radios: ["1E03"]}
  desk: {position: [8, 6, 0.3], radios: ["0090"]}
  shelf: {position: [0, 6, 2.5], radios: ["5772"]}

agents:
  tag:
    motion: pedestrian
    prior: {position: [4, 3, 1.1], sigma: [4, 3, 0.5]}  # anywhere in the room, carried by hand
    driver: {type: dwm1001, port: /dev/ttyACM0}
