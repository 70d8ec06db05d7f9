# Plaza (Djugash, Hamner and Roth): a lawn mower with a gyro, ranging to four radio beacons.
/**:
  ros__parameters:
    odometry_delay: 0.05
    forward_noise: 0.035
    lateral_noise: 0.005
    # A gyro drifts with time, and hardly with distance.
    yaw_noise: 0.001
    steering_noise: 0.0005
    turn_noise: 0.005
    speed_scale_prior: 0.01
    travel_angle_prior: 0.01
    calibration_time: 100000.0
    loss_width: 6.0  # the ranges are noisy, but have few outliers

    sensor:
      range_noise: 0.65
      range_noise_per_metre: 0.0
      range_scale: 1.07  # the radios read long
      range_scale_prior: 0.02
      range_offset_prior: 0.3
