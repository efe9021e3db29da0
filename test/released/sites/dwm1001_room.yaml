version: 1
bounds: {min: [0, 0, 0], max: [8, 6, 2.6]}
anchors:
  door: {position: [0, 0, 0.3], radios: ["0A1F"]}
  window: {position: [8, 0, 2.5], radios: ["1E03"]}
  desk: {position: [8, 6, 0.3], radios: ["0090"]}
  shelf: {position: [0, 6, 2.5], radios: ["5772"]}
agents:
  tag:
    motion: pedestrian
    prior: {position: [4, 3, 1.1], sigma: [4, 3, 0.5]}
    driver: {type: dwm1001, port: /dev/ttyACM0}
