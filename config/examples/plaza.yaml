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

    # The calibration starts from that of Plaza2, and its priors allow for another run.
    speed_bias: -0.008
    speed_bias_prior: 0.005
    speed_scale: 1.001
    speed_scale_prior: 0.005
    turn_scale: 1.0115
    turn_scale_prior: 0.005
    turn_bias: 0.0066
    turn_bias_prior: 0.003
    travel_angle: 0.0125
    travel_angle_prior: 0.01
    calibration_time: 100000.0

    sensor:
      range_noise: 0.6
      range_noise_per_metre: 0.0
      range_scale: 1.0685  # the radios read long
      range_scale_prior: 0.002
      range_offset: 0.04
      range_offset_prior: 0.05
