"""MRPT's ICP, from Debian's libmrpt-slam-dev, tracking scan by scan from the odometry's guess."""

import ctypes
import functools
import os
import shlex
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from aladin_mhe.cache import cache_dir, locked
from aladin_mhe.geometry import between, compose
from aladin_mhe.grid import WALL
from benchmarks.grid_data import GridLog
from benchmarks.peers import Array

_HEADERS = Path('/usr/include/mrpt')
_SOURCE = Path(__file__).with_suffix('.cpp')
_LIBRARIES = ('slam', 'maps', 'poses', 'math', 'core')
# Within this many metres it first pairs points. On fr079 and olin its default, 0.75, does worse.
_REACH = 0.3


def available() -> bool:
    return (_HEADERS / 'slam').is_dir()


def icp(log: GridLog) -> Array:
    """For each scan: time, x, y, yaw, and the CPU seconds of its match, covariance included."""
    library, mounting = _library(), log.mounting
    walls = log.grid.centres(*np.nonzero(log.grid.cells >= WALL))
    library.set_walls(walls, len(walls), _REACH)
    times, x, y, yaw = log.odometry[:, :4].T
    stamps = [scan.time for scan in log.scans]
    odometry = np.column_stack([np.interp(stamps, times, v) for v in (x, y, np.unwrap(yaw))])
    pose, before, rows = log.initial_pose, (x[0], y[0], yaw[0]), []
    for scan, now in zip(log.scans, odometry.tolist(), strict=True):
        ranges = np.asarray(scan.ranges, float)
        (beams,) = np.nonzero((ranges > scan.range_min) & (ranges < scan.range_max))
        angles = mounting.yaw + scan.angle_min + scan.angle_increment * beams
        ends = complex(mounting.x, mounting.y) + ranges[beams] * np.exp(1j * angles)
        found = np.array(compose(pose, between(before, now)))
        seconds = library.align(ends, len(ends), found)
        pose, before = tuple(found.tolist()), now
        rows.append((scan.time, *pose, seconds))
    return np.array(rows)


@functools.cache
def _library() -> Any:
    path = cache_dir() / 'peers' / 'mrpt_icp.so'
    with locked(path):
        if not path.is_file() or path.stat().st_mtime < _SOURCE.stat().st_mtime:
            command = [
                *shlex.split(os.getenv('CXX', 'c++')),
                '-std=c++17',
                '-O3',
                '-shared',
                '-fPIC',
            ]
            command += [f'-I{folder}' for folder in _HEADERS.glob('*/include')]
            command += ['-I/usr/include/eigen3', str(_SOURCE), '-o', str(path)]
            subprocess.run([*command, *(f'-lmrpt-{name}' for name in _LIBRARIES)], check=True)
    library = ctypes.CDLL(str(path))
    points, pose = (np.ctypeslib.ndpointer(kind, flags='C') for kind in (complex, float))
    library.set_walls.argtypes = points, ctypes.c_int, ctypes.c_double
    library.align.argtypes, library.align.restype = (points, ctypes.c_int, pose), ctypes.c_double
    return library
