"""The moving window and the estimator around it. Knows no ROS and no files."""
