"""Workers alone, for an estimator on another host. They need no map and no settings."""

from launch import LaunchDescription

from aladin_mhe.applications.live import WORKER_ARGUMENTS, describe_workers
from aladin_mhe.bringup.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(WORKER_ARGUMENTS, describe_workers)
