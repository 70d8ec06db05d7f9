# UTIAS MRCLAM (Leung, Halpern, Barfoot and Liu): iRobot Creates that see barcodes with a camera.
/**:
  ros__parameters:
    learn: false

    # Odometry is the commands. The robots follow them late, and slow down when they turn.
    odometry_delay: 0.22
    speed_scale: 1.047
    speed_scale_prior: 0.008
    turn_scale: 0.912
    turn_scale_prior: 0.015
    turn_drag: 0.095
    calibrate_turn_drag: true
    turn_drag_prior: 0.003
    # A command has no bias in time, but all five robots pull to the right.
    calibrate_speed_bias: false
    calibrate_turn_bias: false
    calibrate_curvature_bias: true
    curvature_bias: -0.06
    curvature_bias_prior: 0.006
    travel_angle_prior: 0.005
    calibration_time: 10000.0

    position_noise: 0.003
    yaw_noise: 0.004
    forward_noise: 0.045
    lateral_noise: 0.002
    # The heading is mostly better than this, but now and then far worse. Without ids, one such
    # error makes it take a landmark for its neighbour.
    steering_noise: 0.16
    turn_noise: 0.05

    sensor:
      range_kind: depth
      range_scale: 1.02
      range_scale_prior: 0.012
      range_offset: 0.05
      range_offset_prior: 0.02
      range_noise: 0.02
      range_noise_per_metre: 0.015
      range_correlation_time: 0.5
      # A bearing's error depends on where the barcode lies in the image, so it hardly changes.
      bearing_noise: 0.02
      bearing_noise_across: 0.005
      bearing_correlation_time: 30.0
