# byu_aruco (Brigham Young University): a TurtleBot that sees ArUco markers with a camera.
/**:
  ros__parameters:
    learn: false
    weighting_time: 0.5

    axle_offset: 0.1  # the truth is that of the camera, which is ahead of the wheels
    calibrate_axle_offset: true
    axle_offset_prior: 0.06
    position_noise: 0.001
    yaw_noise: 0.001
    steering_noise: 0.008
    turn_noise: 0.005

    sensor:
      range_kind: depth
      range_offset: 0.09
      range_offset_prior: 0.05
      range_scale_prior: 0.01
      range_noise: 0.005
      range_noise_per_metre: 0.01
      range_correlation_time: 2.0
      bearing_scale: 1.04
      calibrate_bearing_scale: true
      # The markers are a few centimetres from their mapped places.
      bearing_noise: 0.012
      bearing_correlation_time: 30.0
