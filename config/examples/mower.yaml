# A lawn mower with wheels, a gyro and four UWB anchors (GitHub FutureOfAI).
/**:
  ros__parameters:
    learn: false
    odometry_delay: 0.5  # the ranges are that late; estimates are then on their clock

    # The wheels slip on grass, most of all in turns, which the gyro therefore measures.
    speed_scale: 1.12
    speed_scale_prior: 0.02
    speed_bias_prior: 0.002
    travel_angle_prior: 0.05
    forward_noise: 0.03
    lateral_noise: 0.08
    yaw_noise: 0.03

    imu:
      omega_bias_prior: 0.05
      omega_scale_prior: 0.06

    sensor:
      x: 0.18
      z: 0.5
      range_offset: 0.54
      range_offset_prior: 0.06
      range_scale_prior: 0.005
      range_noise: 0.07
      range_noise_per_metre: 0.0
      range_correlation_time: 2.5
