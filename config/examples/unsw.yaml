# A ground vehicle at UNSW (Jose Guivant): speed, a raw gyro, and scans of reflective poles.
/**:
  ros__parameters:
    # The wheels give no turn rate, so all turning comes from the gyro.
    yaw_noise: 1.0
    calibrate_turn_scale: false
    calibrate_turn_bias: false

    sensor:
      type: sensor_msgs/LaserScan
      x: 0.46
      min_intensity: 1.0  # of 0 to 7
      landmark_radius: 0.03
