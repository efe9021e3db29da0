# Every key and every choice of driver, vehicle and motion of the first release.
version: 1
bounds: {min: [0, 0, 0], max: [40, 30, 3]}
keep_out: [{min: [18, 12, 0], max: [22, 16, 9]}]
ranging: {sigma: 0.08, reach: 60, rate: 4}
estimator: {method: spbp, rounds: 3, deadline: 0.04}
planner:
  {policy: myopic, cost: paper, moves: paper, horizon: 2, beam: 10, discount: 0.8, period: 0.5,
   data_reach: 80, patience: 20}
anchors:
  a:
    position: [0, 0, 0.5]
    position_sigma: 0.02
    radios: [{id: 0A1F, bias: 0.1, offset: [0, 0, 0.2]}, 1E03]
    driver: {type: dwm1001, radio: 0A1F, port: /dev/ttyACM0, baud: 115200}
  b: {position: [40, 0, 4], driver: {type: linktrack, port: /dev/ttyUSB0}}
  c: {position: [40, 30, 0.5], driver: [{type: mauwb, port: /dev/ttyUSB1}, {type: nlink_parser}]}
  d: {position: [0, 30, 4], driver: [{type: uwb_msgs}, {type: gtec_msgs}, {type: dwm1001_ros}]}
  rover:
    mobile: true
    position: [5, 5, 6]
    max_speed: 1.5
    max_acceleration: 1
    response_time: 0.3
    fence: {min: [0, 0, 5], max: [40, 30, 12]}
    clearance: 2.5
    vehicle:
      {type: twist_stamped, origin: [5, 5, 0], yaw: 0.5, namespace: /base, pose_topic: odom,
       command_topic: velocity, pose_message: Odometry, frame: body, frame_id: chassis}
  px: {mobile: true, position: [15, 5, 6], vehicle: {type: px4, package: px4_fork}}
  mav:
    mobile: true
    position: [25, 5, 6]
    vehicle: {type: mavros, pose_message: PoseWithCovarianceStamped}
  ardu: {mobile: true, position: [35, 5, 6], vehicle: {type: ardupilot, pose_message: PoseStamped}}
  plain: {mobile: true, position: [5, 25, 6], vehicle: {type: twist, frame: world}}
  crazy:
    mobile: true
    position: [15, 25, 6]
    driver: {type: crazyflie_loco, topic: /cf231/loco, targets: ["0", "1"]}
    vehicle: {type: crazyswarm2}
agents:
  alice:
    motion: pedestrian
    acceleration_noise: 0.4
    prior: {position: [3, 4, 1], sigma: [1, 1, 0.2], velocity: [0.5, 0, 0], velocity_sigma: 0.5}
    radios: [0CA8]
    driver:
      type: topic
      topic: /uwb/ranges
      message: my_msgs/msg/Ranges
      unit: mm
      ids: hex
      holds_values: true
      fields:
        {distance: "nodes[].dis", source: id, target: "nodes[].id", source_role: role,
         target_role: "nodes[].role", variance: "nodes[].variance", stamp: header.stamp,
         counter: seq, minimum: min_range, maximum: max_range,
         first_path_power: "nodes[].fp_rssi", total_power: "nodes[].rx_rssi"}
  cart: {motion: level, driver: {type: sensor_msgs, topic: "/r/{source}/{target}", unit: cm, ids: decimal}}
  bird: {motion: drone, prior: {position: [30, 20, 2]}}
simulation:
  seed: 7
  duration: 2
  real_time_factor: 2
  motion_step: 0.05
  draw_anchors_in: {min: [0, 0, 6], max: [15, 30, 10]}
  agents:
    alice: {start: [3, 4, 1], waypoints: [[10, 4, 1], [3, 4, 1]], speed: 1}
    cart: {area: {min: [1, 1, 0.5], max: [9, 9, 0.6]}}
    bird: {free: true, draw_prior: true}
  ranges:
    {sigma: 0.09, link_bias: 0.05, outliers: 0.01, outlier_size: 5, loss: 0.02, reported_by: one,
     between_anchors: true}
  network: {reach: 70, hops: 2, loss: 0.03}
  drones: {lag: 0.2, pose_error_time: 5, command_rate: 10}
  obstacles: [{min: [18, 12, 0], max: [22, 16, 9], blocks: 0.5, lengthens: 0.3}]
