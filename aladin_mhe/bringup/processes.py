"""The one description of processes. Launch files and commands only choose among these."""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aladin_mhe.errors import SettingsError
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.parameters import to_settings
from aladin_mhe.settings import declarations
from aladin_mhe.simulation.tags import sensor_parameters

ESTIMATOR = 'aladin_mhe'


@dataclass(frozen=True)
class Program:
    """Any command. The run ends when it does, unless it is to be respawned."""

    name: str
    command: tuple[str, ...]
    respawn: bool = False


@dataclass(frozen=True)
class Node:
    """A node of this package, run as `python -m module`. It ends a run as a Program does."""

    name: str
    module: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    namespace: str = ''
    respawn: bool = False

    def __post_init__(self) -> None:
        if not re.fullmatch(r'/?([A-Za-z_]\w*(/|\Z))*', self.namespace, re.ASCII):
            raise SettingsError(
                f'namespace must be words joined by /, such as robot_1, not {self.namespace!r}'
            )

    @property
    def ros_arguments(self) -> list[str]:
        """The parameters, as they follow `--ros-args`."""
        # rcl reads a value as YAML, of which JSON is a subset. It has no type for an empty list.
        return [
            word
            for key, value in self.parameters.items()
            if value not in ((), [])
            for word in ('-p', f'{key}:={json.dumps(value, ensure_ascii=False)}')
        ]

    @property
    def command(self) -> tuple[str, ...]:
        names = ('-r', f'__node:={self.name}')
        space = ('-r', f'__ns:=/{self.namespace.strip("/")}') if self.namespace else ()
        return sys.executable, '-m', self.module, '--ros-args', *names, *space, *self.ros_arguments


Process = Node | Program


def estimator_processes(
    parameters: Mapping[str, Any], namespace: str = '', *, start_workers: bool = True
) -> list[Process]:
    """The estimator with these flat `parameters`, and the workers that it will ask for.

    Settings and map are checked here, so that a mistake is one line before anything starts.
    """
    settings = to_settings(parameters)
    if not settings.map:
        raise SettingsError('no map: give --map FILE, or set `map` in the parameter file')
    read_map(Path(settings.map))
    # rcl takes a parameter's type from its spelling, so pass each value in its declared type.
    typed = settings.flat()
    given = {key: typed.get(key, value) for key, value in parameters.items()}
    estimator = Node(ESTIMATOR, 'aladin_mhe.ros.estimator_node', given, namespace)
    count = settings.subwindows if start_workers and settings.workers == 'nodes' else 0
    return [estimator, *worker_processes(range(count), namespace)]


def worker_processes(indices: Iterable[int], namespace: str = '') -> list[Process]:
    """Workers for these sub-windows. They keep to wall time: following /clock is costly."""
    module = 'aladin_mhe.ros.worker_node'
    return [
        Node(f'aladin_worker_{index}', module, {'index': index}, namespace, respawn=True)
        for index in indices
    ]


def worker_indices(words: Iterable[str]) -> list[int]:
    """The indices that words such as `0`, `1,2` and `4-7` name, each once."""
    most = int(declarations()['subwindows'].bounds[1])  # type: ignore[index]
    indices: set[int] = set()
    for word in ' '.join(words).replace(',', ' ').split() or ['']:
        span = re.fullmatch(r'(\d{1,9})(?:-(\d{1,9}))?', word)
        if not span or not int(span[1]) <= int(span[2] or span[1]) < most:
            raise SettingsError(
                f'a worker is an index below {most}, or a span as 0-3, not {word!r}'
            )
        indices.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    return sorted(indices)


def simulation_node(role: str, parameters: Mapping[str, Any], namespace: str = '') -> Node:
    """The built-in `robot`, landmark `sensor` or route `driver`."""
    return Node(f'simulated_{role}', f'aladin_mhe.ros.{role}_node', parameters, namespace)


def with_simulated_sensor(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The estimator's `parameters`, with what it needs to hear the simulated sensor on its map."""
    return {**sensor_parameters(read_map(Path(parameters['map']))), **parameters}


def robot_processes(map_path: str, namespace: str = '') -> list[Process]:
    """The built-in robot, driving a route among the landmarks of a map, and its sensor."""
    roles = ('robot', 'sensor', 'driver')
    return [simulation_node(role, {'map': map_path}, namespace) for role in roles]
