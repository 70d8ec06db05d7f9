"""The estimator and its workers, and with `sim:=true` the built-in robot."""

from launch import LaunchDescription

from aladin_mhe.applications.live import LIVE_ARGUMENTS, describe_live
from aladin_mhe.bringup.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(LIVE_ARGUMENTS, describe_live)
