"""In place of Nav2's localization_launch.py: its map server, and the estimator for AMCL."""

from launch import LaunchDescription

from aladin_mhe.applications.localization import LOCALIZATION_ARGUMENTS, describe_localization
from aladin_mhe.bringup.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(LOCALIZATION_ARGUMENTS, describe_localization)
