"""Plays a bag into the estimator and its workers, on simulation time."""

from launch import LaunchDescription

from aladin_mhe.applications.replay import REPLAY_ARGUMENTS, describe_replay
from aladin_mhe.bringup.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description(REPLAY_ARGUMENTS, describe_replay)
