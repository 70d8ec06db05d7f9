# The robot in Gazebo with its lidar and gyro. `demo --sensor lidar` and `sensor:=lidar` start
# from these settings, and a bag that they record replays with them.
/**:
  ros__parameters:
    imu_topic: imu

    sensor:
      topic: scan
      type: sensor_msgs/LaserScan
      landmark_radius: 0.08
      beam_noise: 0.01
      range_noise: 0.015
      range_noise_per_metre: 0.002
      bearing_noise: 0.005
