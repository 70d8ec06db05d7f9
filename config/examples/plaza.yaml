# Plaza (Djugash, Hamner and Roth): a lawn mower with a gyro, ranging to four radio beacons.
/**:
  ros__parameters:
    odometry_delay: 0.05
    forward_noise: 0.05
    lateral_noise: 0.02
    # A gyro drifts with time, and hardly with distance.
    yaw_noise: 0.002
    steering_noise: 0.001
    turn_noise: 0.005
    speed_scale_prior: 0.03
    turn_scale_prior: 0.03
    calibration_time: 100000.0

    sensor:
      range_noise: 0.6
      range_noise_per_metre: 0.0
      range_scale_prior: 0.1  # the radios read about 7 % long
      range_offset_prior: 0.3
