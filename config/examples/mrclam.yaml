# UTIAS MRCLAM (Leung, Halpern, Barfoot and Liu): iRobot Creates that see barcodes with a camera.
/**:
  ros__parameters:
    # Odometry is the commands. The robots follow them late, and slow down when they turn.
    odometry_delay: 0.22
    speed_scale: 1.05
    turn_scale: 0.93
    turn_drag: 0.09
    calibrate_turn_drag: true
    turn_drag_prior: 0.02
    # A command has no bias in time, but all five robots pull to the right.
    calibrate_speed_bias: false
    calibrate_turn_bias: false
    calibrate_curvature_bias: true
    curvature_bias: -0.04
    curvature_bias_prior: 0.025
    travel_angle_prior: 0.02

    position_noise: 0.002
    yaw_noise: 0.008
    forward_noise: 0.035
    lateral_noise: 0.005
    steering_noise: 0.055
    turn_noise: 0.02

    sensor:
      range_kind: depth
      range_scale: 1.02
      range_scale_prior: 0.02
      range_offset: 0.05
      # Errors depend on where a barcode lies in the image, so they last for seconds.
      range_noise: 0.05
      range_noise_per_metre: 0.004
      range_correlation_time: 1.2
      bearing_noise: 0.04
      bearing_correlation_time: 8.0
