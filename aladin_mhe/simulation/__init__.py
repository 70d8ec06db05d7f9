"""The built-in robot, landmark sensor and route. Knows no ROS."""
