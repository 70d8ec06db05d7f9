# Victoria Park (Guivant and Nebot): a truck among trees, which have neither ids nor a map.
# The base frame is the middle of the rear axle.
/**:
  ros__parameters:
    sensor:
      x: 3.78
      y: 0.5
      range_noise: 0.2
      bearing_noise: 0.02
