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
from aladin_mhe.settings import Settings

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


def checked_settings(parameters: Mapping[str, Any]) -> Settings:
    """The settings among the estimator's `parameters`, or the error that names the wrong one."""
    if not isinstance(sim_time := parameters.get('use_sim_time', False), bool):
        raise SettingsError(f'use_sim_time must be true or false, not {sim_time!r}')
    return Settings().updated({k: v for k, v in parameters.items() if k != 'use_sim_time'})


def estimator_processes(parameters: Mapping[str, Any], namespace: str = '') -> list[Process]:
    """The estimator with these flat `parameters`, and the workers that it will ask for.

    Settings and map are checked here, so that a mistake is one line before anything starts.
    """
    settings = checked_settings(parameters)
    if not settings.map:
        raise SettingsError('no map: give --map FILE, or set `map` in the parameter file')
    read_map(Path(settings.map))
    # rcl takes a parameter's type from its spelling, so pass each value in its declared type.
    typed = settings.flat()
    given = {key: typed.get(key, value) for key, value in parameters.items()}
    estimator = Node(ESTIMATOR, 'aladin_mhe.ros.estimator_node', given, namespace)
    count = settings.subwindows if settings.workers == 'nodes' else 0
    return [estimator, *worker_processes(range(count), namespace)]


def worker_processes(indices: Iterable[int], namespace: str = '') -> list[Process]:
    """Workers for these sub-windows. They keep to wall time: following /clock is costly."""
    module = 'aladin_mhe.ros.worker_node'
    return [
        Node(f'aladin_worker_{index}', module, {'index': index}, namespace, respawn=True)
        for index in indices
    ]


def simulation_node(role: str, parameters: Mapping[str, Any], namespace: str = '') -> Node:
    """The built-in `robot`, landmark `sensor` or route `driver`."""
    return Node(f'simulated_{role}', f'aladin_mhe.ros.{role}_node', parameters, namespace)


def robot_processes(map_path: str, namespace: str = '') -> list[Process]:
    """The built-in robot, driving a route among the landmarks of a map, and its sensor."""
    roles = ('robot', 'sensor', 'driver')
    return [simulation_node(role, {'map': map_path}, namespace) for role in roles]
