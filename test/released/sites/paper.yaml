version: 1
ranging: {sigma: 0.1, rate: 1}
planner: {policy: horizon, cost: paper, moves: paper, horizon: 5, beam: 100, discount: 0.9, period: 1}
anchors:
  mast: {position: [0, 0, 0]}
  drone:
    mobile: true
    position: [0, 0, 0]
    max_speed: 2
    max_acceleration: null
    response_time: 0
    clearance: 0
agents:
  walker:
    motion: level
    acceleration_noise: 0.001
    prior:
      position: [0, 0, 0]
      sigma: [10, 10, 50]
      velocity_sigma: 0.316227766
simulation:
  seed: 1
  duration: 200
  motion_step: 1
  draw_anchors_in: {min: [-100, -100, -100], max: [100, 100, 100]}
  drones: {command_rate: 1}
  agents:
    walker:
      area: {min: [-100, -100, 0], max: [100, 100, 0]}
      free: true
      draw_prior: true
