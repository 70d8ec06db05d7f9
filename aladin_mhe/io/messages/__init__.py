"""From ROS messages to the estimator. Messages of rclpy and of rosbags are read alike."""
