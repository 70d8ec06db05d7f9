# Plaza (Djugash, Hamner and Roth): a lawn mower with a gyro, ranging to four radio beacons.
/**:
  ros__parameters:
    learn: false
    odometry_delay: 0.05
    initial_position_noise: 0.03  # a given start is a surveyed one
    initial_yaw_noise: 0.03

    position_noise: 0.001
    forward_noise: 0.035
    lateral_noise: 0.0015
    # A gyro drifts with time, and hardly with distance.
    yaw_noise: 0.0007
    steering_noise: 0.0006
    turn_noise: 0.005
    loss_width: 10.0  # the ranges are noisy, but have few outliers

    # The mower is calibrated beforehand, on Plaza2. The gyro's bias may differ from run to run.
    speed_bias: -0.008
    speed_scale: 1.001
    turn_scale: 1.0115
    turn_bias: 0.0066
    turn_bias_prior: 0.0006
    travel_angle: 0.0125
    calibrate_speed_scale: false
    calibrate_speed_bias: false
    calibrate_turn_scale: false
    calibrate_travel_angle: false
    calibration_time: 100000.0

    sensor:
      range_noise: 0.6
      range_noise_per_metre: 0.0
      range_scale: 1.0685  # the radios read long
      range_offset: 0.04
      calibrate_range_scale: false
      calibrate_range_offset: false
