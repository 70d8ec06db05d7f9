"""Checks on whether the pose, the odometry, the clocks and the map can be believed."""
