version: 1
bounds: {min: [0, 0, 0], max: [50, 30, 1]}
keep_out:
  - {min: [9.5, 4.5, 0], max: [40.5, 7.5, 5]}
  - {min: [9.5, 10.5, 0], max: [40.5, 13.5, 5]}
  - {min: [9.5, 16.5, 0], max: [40.5, 19.5, 5]}
  - {min: [9.5, 22.5, 0], max: [40.5, 25.5, 5]}
  - {min: [24, 14, 7], max: [26, 16, 10]}
ranging: {reach: 35, rate: 4}
anchors:
  dock_south: {position: [0.5, 2, 3]}
  dock_north: {position: [0.5, 28, 7]}
  back_south: {position: [49.5, 2, 7]}
  back_north: {position: [49.5, 28, 3]}
  drone:
    mobile: true
    position: [5, 15, 6.5]
    position_sigma: 0.05
    max_speed: 2.5
    max_acceleration: 2
    fence: {min: [1.5, 1.5, 3], max: [48.5, 28.5, 8.5]}
    clearance: 2
agents:
  cart_1: {motion: level, prior: {position: [6, 3, 0.4], sigma: [1, 1, 0.05]}}
  cart_2: {motion: level, prior: {position: [44, 9, 0.4], sigma: [1, 1, 0.05]}}
  cart_3: {motion: level, prior: {position: [6, 15, 0.4], sigma: [1, 1, 0.05]}}
  cart_4: {motion: level, prior: {position: [44, 21, 0.4], sigma: [1, 1, 0.05]}}
  cart_5: {motion: level, prior: {position: [4, 8, 0.4], sigma: [1, 1, 0.05]}}
simulation:
  seed: 1
  duration: 200
  drones: {lag: 0.25, command_rate: 4}
  ranges: {outliers: 0.02, loss: 0.05}
  obstacles:
    - {min: [10, 5, 0], max: [40, 7, 4.5], blocks: 0.8, lengthens: 0.5}
    - {min: [10, 11, 0], max: [40, 13, 4.5], blocks: 0.8, lengthens: 0.5}
    - {min: [10, 17, 0], max: [40, 19, 4.5], blocks: 0.8, lengthens: 0.5}
    - {min: [10, 23, 0], max: [40, 25, 4.5], blocks: 0.8, lengthens: 0.5}
  agents:
    cart_1: {speed: 0.8, waypoints: [[6, 3, 0.4], [44, 3, 0.4], [44, 9, 0.4], [6, 9, 0.4]]}
    cart_2: {speed: 0.7, waypoints: [[44, 9, 0.4], [7, 9, 0.4], [7, 15, 0.4], [44, 15, 0.4]]}
    cart_3: {speed: 0.9, waypoints: [[6, 15, 0.4], [43, 15, 0.4], [43, 21, 0.4], [6, 21, 0.4]]}
    cart_4: {speed: 0.6, waypoints: [[44, 21, 0.4], [44, 27, 0.4], [6, 27, 0.4], [6, 21, 0.4]]}
    cart_5: {speed: 0.5, waypoints: [[4, 8, 0.4], [4, 22, 0.4]]}
