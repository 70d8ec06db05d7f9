# A car in Compiegne (Universite de Technologie de Compiegne): speed, turn rate, and poles that a
# lidar has detected, without ids. Detections are given in the car's own frame.
/**:
  ros__parameters:
    odometry_delay: -0.13  # its speeds are stamped late
    speed_scale: 1.01
    speed_scale_prior: 0.01
    travel_angle: -0.02
    # The turn rate is a good gyro's.
    turn_scale_prior: 0.02
    turn_bias_prior: 0.002
    position_noise: 0.02
    yaw_noise: 0.002
    steering_noise: 0.002
    turn_noise: 0.005
    forward_noise: 0.1
    lateral_noise: 0.04

    sensor:
      delay: 0.0
      range_kind: planar
      range_noise: 0.17
      bearing_noise: 0.015
      range_correlation_time: 1.0
      bearing_correlation_time: 1.0
