"""Gazebo Harmonic, which `ros_gz_bridge` connects to ROS."""

import hashlib
import json
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from aladin_mhe.bringup.processes import Process, Program
from aladin_mhe.cache import cache_dir, locked
from aladin_mhe.gazebo.world import world_sdf
from aladin_mhe.io.maps import read_map
from aladin_mhe.shipped import shipped


def available() -> bool:
    if _bridge() is None or shutil.which('gz') is None:
        return False
    # Gazebo Classic has a `gz` too, without `sim`.
    answer = subprocess.run(['gz', 'sim', '--versions'], capture_output=True, check=False)
    return re.search(rb'^\d+\.\d+', answer.stdout, re.MULTILINE) is not None


def processes(
    map_path: str, headless: bool, lidar: bool, ros_arguments: Sequence[str]
) -> list[Process]:
    """The simulator, running from the start, and its bridge."""
    server_only = ['-s'] if headless else []
    if headless and lidar:  # its rays are rendered, which otherwise needs a display
        server_only.append('--headless-rendering')
    topics = f'config_file:={json.dumps(str(shipped("worlds/ros_gz_bridge.yaml")))}'
    return [
        Program('gazebo', ('gz', 'sim', '-r', *server_only, str(_world_file(map_path, lidar)))),
        Program('ros_gz_bridge', (str(_bridge()), '--ros-args', *ros_arguments, '-p', topics)),
    ]


def _bridge() -> Path | None:
    prefixes = filter(None, os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep))
    places = (Path(prefix, 'lib', 'ros_gz_bridge', 'parameter_bridge') for prefix in prefixes)
    return next((place for place in places if place.is_file()), None)


def _world_file(map_path: str, lidar: bool) -> Path:
    world = world_sdf(read_map(map_path), 'harmonic', lidar).encode()
    path = cache_dir() / 'worlds' / f'{hashlib.sha256(world).hexdigest()[:12]}.sdf'
    with locked(path):
        if not path.is_file() or path.read_bytes() != world:
            path.write_bytes(world)
    return path
