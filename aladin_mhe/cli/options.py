"""The options that give a map and settings, shared by the commands that take them."""

import argparse
import re
from pathlib import Path
from typing import Any

from aladin_mhe.io.parameters import read_parameters, to_settings
from aladin_mhe.settings import Settings


def add_settings_arguments(
    parser: argparse.ArgumentParser,
    map_help: str = "an occupancy grid as map_server's YAML, or landmarks as CSV or YAML",
    pose_help: str = 'where the robot starts, in metres and radians (default: it finds itself)',
) -> None:
    # Before Python 3.13, argparse takes -1e-3 for an option, and has no public way to say no.
    parser._negative_number_matcher = re.compile(r'-\.?\d')
    parser.add_argument('--map', type=Path, metavar='FILE', help=map_help)
    parser.add_argument('--grid', type=Path, metavar='FILE', help='a grid beside the landmarks')
    parser.add_argument('--config', type=Path, metavar='FILE', help='a ROS 2 parameter file')
    parser.add_argument(
        '--set',
        action='append',
        default=[],
        metavar='KEY=VALUE',
        help='one setting, over the parameter file; repeat for more',
    )
    parser.add_argument(
        '--initial-pose',
        type=float,
        nargs=3,
        metavar=('X', 'Y', 'YAW'),
        help=pose_help,
    )


def add_msg_path_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--msg-path',
        type=Path,
        action='append',
        default=[],
        metavar='DIR',
        help='a package folder with msg/*.msg, for types that a bag does not define',
    )


def parameters_from(arguments: argparse.Namespace, namespace: str | None = None) -> dict[str, Any]:
    """Only the values that the options give, by dotted key."""
    values = read_parameters(arguments.config, arguments.set, namespace)
    values |= {key: str(path) for key in ('map', 'grid') if (path := getattr(arguments, key))}
    if arguments.initial_pose is not None:
        values['initial_pose'] = tuple(arguments.initial_pose)
    return values


def settings_from(arguments: argparse.Namespace, namespace: str | None = None) -> Settings:
    return to_settings(parameters_from(arguments, namespace))
