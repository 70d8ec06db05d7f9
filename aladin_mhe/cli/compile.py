"""`compile`: build ahead of time, for a robot image that will have no compiler."""

import argparse

from aladin_mhe.applications.machine import compile_all, has_ros
from aladin_mhe.cache import cache_dir
from aladin_mhe.cli.options import add_settings_arguments, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    compile_all(settings_from(arguments))
    what = 'everything' if has_ros() else 'everything that runs without ROS'
    print(f'{what} is compiled, in {cache_dir()}')
    return 0
