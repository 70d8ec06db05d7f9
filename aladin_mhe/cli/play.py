"""`aladin-mhe play`: publish a bag on simulation time."""

import argparse
import math
from pathlib import Path
from typing import Any

from aladin_mhe.cli.options import add_msg_path_argument, add_settings_arguments, settings_from
from aladin_mhe.errors import SettingsError
from aladin_mhe.io.walls import with_walls
from aladin_mhe.ros.common.runtime import run_node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('bag', type=Path, metavar='BAG', help='a rosbag2 or ROS 1 bag')
    parser.add_argument('--rate', type=float, default=1.0, help='times real time (default: 1)')
    parser.add_argument('--loop', action='store_true', help='start again at the end')
    parser.add_argument(
        '--wait',
        type=float,
        default=10.0,
        metavar='S',
        help='how long to wait for the estimator to listen before playing (default: 10)',
    )
    parser.add_argument('--namespace', default='', metavar='NS', help="the estimator's namespace")
    add_msg_path_argument(parser)
    add_settings_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    if not 0.0 < arguments.rate < math.inf:
        raise SettingsError(f'--rate must be above 0, not {arguments.rate:g}')
    if not arguments.wait >= 0.0:
        raise SettingsError(f'--wait must be 0 or more, not {arguments.wait:g}')
    settings = with_walls(settings_from(arguments, arguments.namespace or None))

    def create() -> Any:
        from aladin_mhe.ros.tools.player import Player  # late: run_node explains a missing ROS

        return Player(arguments.bag, settings, arguments.msg_path)

    def play(player: Any, executor: Any, running: Any) -> None:
        player.play(arguments.rate, arguments.loop, arguments.wait, running)

    ros_arguments = ['play', '--ros-args', '-r', f'__ns:=/{arguments.namespace.strip("/")}']
    return run_node(create, ros_arguments, play)
