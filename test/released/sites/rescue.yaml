version: 1
bounds: {min: [0, 0, 0], max: [260, 180, 3]}
keep_out:
  - {min: [112, 72, 0], max: [148, 108, 24]}
  - {min: [177, 17, 0], max: [203, 38, 11]}
  - {min: [55, 85, 0], max: [65, 95, 40]}
ranging: {sigma: 0.1, reach: 60, rate: 1}
planner: {data_reach: 200}
anchors:
  mast_a: {position: [15, 15, 6]}
  mast_b: {position: [60, 10, 4]}
  drone_1: &drone
    mobile: true
    position: [65, 135, 15]
    position_sigma: 0.1
    max_speed: 8
    max_acceleration: 4
    fence: {min: [-10, -10, 8], max: [270, 190, 35]}
    clearance: 5
  drone_2: {<<: *drone, position: [200, 135, 15]}
  drone_3: {<<: *drone, position: [195, 55, 15]}
agents:
  red_1: {prior: {position: [25, 25, 1.2], sigma: [5, 5, 0.3]}}
  red_2: {prior: {position: [25, 33, 1.2], sigma: [5, 5, 0.3]}}
  green_1: {prior: {position: [30, 120, 1.2], sigma: [5, 5, 0.3]}}
  green_2: {prior: {position: [27, 128, 1.2], sigma: [5, 5, 0.3]}}
  green_3: {prior: {position: [31, 136, 1.2], sigma: [5, 5, 0.3]}}
  blue_1: {prior: {position: [225, 150, 1.2], sigma: [5, 5, 0.3]}}
  blue_2: {prior: {position: [233, 153, 1.2], sigma: [5, 5, 0.3]}}
  blue_3: {prior: {position: [241, 149, 1.2], sigma: [5, 5, 0.3]}}
  gold_1: {prior: {position: [160, 50, 1.2], sigma: [5, 5, 0.3]}}
  gold_2: {prior: {position: [163, 58, 1.2], sigma: [5, 5, 0.3]}}
simulation:
  seed: 1
  duration: 200
  drones: {lag: 0.3, command_rate: 4}
  ranges: {outliers: 0.01, loss: 0.05}
  network: {loss: 0.05}
  obstacles:
    - {min: [115, 75, 0], max: [145, 105, 21]}
    - {min: [180, 20, 0], max: [200, 35, 8], blocks: 0.7, lengthens: 0.6}
  agents:
    red_1: {speed: 1.0, waypoints: [[25, 25, 1.2], [95, 25, 1.2], [95, 62, 1.2], [25, 62, 1.2]]}
    red_2: {speed: 1.0, waypoints: [[25, 33, 1.3], [103, 33, 1.3], [103, 68, 1.3], [25, 68, 1.3]]}
    green_1: {speed: 1.0, waypoints: [[30, 120, 1.2], [100, 120, 1.2], [100, 155, 1.2], [30, 155, 1.2]]}
    green_2: {speed: 1.0, waypoints: [[27, 128, 1.1], [97, 128, 1.1], [97, 163, 1.1], [27, 163, 1.1]]}
    green_3: {speed: 1.0, waypoints: [[31, 136, 1.3], [101, 136, 1.3], [101, 171, 1.3], [31, 171, 1.3]]}
    blue_1: {speed: 0.8, waypoints: [[225, 150, 1.2], [225, 105, 1.2], [165, 120, 1.2], [165, 160, 1.2]]}
    blue_2: {speed: 0.8, waypoints: [[233, 153, 1.3], [233, 108, 1.3], [173, 123, 1.3], [173, 163, 1.3]]}
    blue_3: {speed: 0.8, waypoints: [[241, 149, 1.1], [241, 104, 1.1], [181, 119, 1.1], [181, 159, 1.1]]}
    gold_1: {speed: 1.1, waypoints: [[160, 50, 1.2], [230, 50, 1.2], [230, 6, 1.2], [160, 6, 1.2]]}
    gold_2: {speed: 1.1, waypoints: [[163, 58, 1.2], [236, 58, 1.2], [236, 12, 1.2], [163, 12, 1.2]]}
