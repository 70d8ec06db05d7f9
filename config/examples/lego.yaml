# Claus Brenner's Lego robot: tracks with encoders, and raw scans of six cylinders.
/**:
  ros__parameters:
    learn: false
    odometry_delay: 0.28

    sensor:
      type: sensor_msgs/LaserScan
      x: 0.03
      delay: 0.13  # a scan takes 0.2 s
      landmark_radius: 0.055
      beam_noise: 0.02  # the cylinders look flat, or even dented
      range_offset: -0.045  # and nearer than they are
      range_kind: planar
      range_noise: 0.02
