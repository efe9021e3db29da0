version: 1
bounds: {min: [-5, -5, 0], max: [35, 25, 2.5]}
anchors:
  mast_west: {position: [0, 0, 2.5], radios: [N1]}
  mast_east: {position: [30, 0, 2.5], radios: [N2]}
  mast_north: {position: [15, 20, 0.5], radios: [N3]}
  drone:
    mobile: true
    radios: [N4]
    driver: {type: linktrack, port: /dev/ttyUSB0}
    position: [15, 5, 6]
    position_sigma: 0.5
    max_speed: 1.0
    max_acceleration: 1.0
    response_time: 1.0
    clearance: 5.0
    fence: {min: [0, 0, 5], max: [30, 20, 12]}
    vehicle:
      type: px4
      origin: [15, 5, 0]
      yaw: 0.0
agents:
  walker:
    motion: pedestrian
    radios: [N0]
    prior: {position: [15, 10, 1.2], sigma: [15, 10, 0.3]}
    driver: {type: linktrack, port: /dev/ttyUSB0}
