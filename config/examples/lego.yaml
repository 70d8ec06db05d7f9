# Claus Brenner's Lego robot: tracks with encoders, and raw scans of six cylinders.
/**:
  ros__parameters:
    odometry_delay: 0.45

    sensor:
      type: sensor_msgs/LaserScan
      x: 0.03
      landmark_radius: 0.055
      beam_noise: 0.02  # the cylinders look flat, or even dented
      range_offset: -0.045  # and nearer than they are
