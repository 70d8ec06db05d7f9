"""The robot in Gazebo: its world, and our way into Gazebo Classic. Knows no ROS."""
