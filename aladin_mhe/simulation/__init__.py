"""The built-in robot, its sensors and a route. Knows no ROS."""
