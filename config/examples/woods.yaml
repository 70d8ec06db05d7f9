# "Lost in the Woods" (Barfoot, University of Toronto): wheel odometry, and tubes seen by a laser.
/**:
  ros__parameters:
    learn: false
    tolerance: 0.02

    position_noise: 0.01
    forward_noise: 0.012
    # Odometry reads -0.02 m/s at rest, and the robot travels 0.08 rad off its heading.
    speed_bias_prior: 0.03
    travel_angle_prior: 0.1
    calibrate_turn_bias: false

    sensor:
      x: 0.219
      y: -0.017
      delay: 0.06  # a scan takes most of a period
      range_noise: 0.02
      range_noise_per_metre: 0.007
      bearing_noise: 0.02
      range_correlation_time: 0.8
      bearing_correlation_time: 0.6
      range_scale: 1.013
      range_offset: -0.037
      calibrate_range_scale: false
      calibrate_range_offset: false
