"""Runs another checkout of the package, such as release 1, in a process of its own."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aladin_mhe.errors import InputError
from benchmarks.datasets import Dataset
from benchmarks.peers import Array

_STEPS = """
import json, sys
from aladin_mhe import Estimator, Settings
from aladin_mhe.io.log import open_log
from aladin_mhe.io.maps import read_map
settings = Settings().updated(json.loads(sys.argv[2]))
log = open_log(sys.argv[1], settings)
timings = [e.timing for e in log.run(Estimator(read_map(log.map_path), settings))]
print(json.dumps([(1e3 * t.total, t.bytes_up + t.bytes_down) for t in timings]))
"""


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--baseline', type=checkout, metavar='DIR', help='a checkout of release 1, to run as well'
    )


def checkout(text: str) -> Path:
    if not Path(text, 'aladin_mhe', '__init__.py').exists():
        raise argparse.ArgumentTypeError(f'{text} is not a checkout of aladin_mhe')
    return Path(text).resolve()


def python(folder: Path, *arguments: object) -> str:
    """The output of Python in `folder`, whose package then comes first on its path."""
    command = [sys.executable, *map(str, arguments)]
    child = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if child.returncode:
        raise InputError(f'{folder} failed: {child.stderr.strip()}')
    return child.stdout


def config_in(folder: Path, config: Path) -> Path:
    """That checkout's own version of an example file."""
    return folder / 'config' / 'examples' / config.name


def steps(folder: Path, dataset: Dataset, settings: Mapping[str, Any]) -> Array:
    """The milliseconds and the bytes of each step, from the true pose."""
    changes = json.dumps({**settings, 'initial_pose': dataset.initial_pose})
    with tempfile.TemporaryDirectory() as log:
        dataset.write(Path(log))
        return np.array(json.loads(python(folder, '-c', _STEPS, log, changes)))
