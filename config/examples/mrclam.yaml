# UTIAS MRCLAM (Leung, Halpern, Barfoot and Liu): iRobot Creates that see barcodes with a camera.
/**:
  ros__parameters:
    # Odometry is the commands. The robots follow them late, and slow down when they turn.
    odometry_delay: 0.22
    speed_scale: 1.05
    speed_scale_prior: 0.02
    turn_scale: 0.93
    turn_drag: 0.09
    calibrate_turn_drag: true
    turn_drag_prior: 0.008
    # A command has no bias in time, but all five robots pull to the right.
    calibrate_speed_bias: false
    calibrate_turn_bias: false
    calibrate_curvature_bias: true
    curvature_bias: -0.04
    curvature_bias_prior: 0.025
    travel_angle_prior: 0.007
    calibration_time: 10000.0

    position_noise: 0.002
    yaw_noise: 0.008
    forward_noise: 0.045
    lateral_noise: 0.002
    steering_noise: 0.055
    turn_noise: 0.02

    sensor:
      range_kind: depth
      range_scale: 1.02
      range_scale_prior: 0.02
      range_offset: 0.05
      # Errors depend on where a barcode lies in the image, so they last for many seconds, and
      # much of them is shared by all barcodes in view. The noise is set well above the scatter.
      range_noise: 0.01
      range_noise_per_metre: 0.015
      range_correlation_time: 0.5
      bearing_noise: 0.15
      bearing_correlation_time: 0.5
