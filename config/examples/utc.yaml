# A car in Compiegne (Universite de Technologie de Compiegne): speed, turn rate, and poles that a
# lidar has detected, without ids. Detections are given in the car's own frame.
/**:
  ros__parameters:
    sensor:
      range_noise: 0.2
      bearing_noise: 0.02
