"""How a process is described, whichever way it is then run."""

import json
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from aladin_mhe.errors import SettingsError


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
    package: str = ''
    """Another ROS package, whose executable `module` then is. Only a launch file can start it."""
    log_level: str = ''

    def __post_init__(self) -> None:
        if not re.fullmatch(r'/?([A-Za-z_]\w*(/|\Z))*', self.namespace, re.ASCII):
            raise SettingsError(
                f'namespace must be words joined by /, such as robot_1, not {self.namespace!r}'
            )

    @property
    def ros_arguments(self) -> list[str]:
        """The log level and the parameters, as they follow `--ros-args`."""
        level = ['--log-level', self.log_level] if self.log_level else []
        # rcl reads a value as YAML, of which JSON is a subset. It has no type for an empty list.
        return level + [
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
