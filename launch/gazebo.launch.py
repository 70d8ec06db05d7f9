"""A robot in Gazebo, with its bridge, sensors and driver, the estimator and its workers."""

from launch import LaunchDescription

from aladin_mhe.applications.gazebo import GAZEBO_ARGUMENTS, describe_gazebo
from aladin_mhe.bringup.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(GAZEBO_ARGUMENTS, describe_gazebo)
