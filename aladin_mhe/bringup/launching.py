"""Turns the description of processes into a launch description. Needs `launch_ros`."""

import logging
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any

import launch
import launch.logging
import launch_ros.actions
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions

from aladin_mhe.bringup.arguments import Arguments, Parent, Values
from aladin_mhe.bringup.processes import Node, Process
from aladin_mhe.bringup.supervisor import RESPAWN_SECONDS
from aladin_mhe.errors import SetupError

_ORDERLY = (0, -signal.SIGINT, 128 + signal.SIGINT)  # Ctrl-C can reach a child before `launch`


def launch_description(
    arguments: Arguments, describe: Callable[[Values, Parent], Sequence[Process]]
) -> Any:
    """Declare `arguments`, and run what `describe` makes of their values."""

    def start(context: Any) -> list[Any]:
        scope = context.launch_configurations
        values = {name: scope[name] for name in arguments}

        def expand(value: Any) -> Any:
            if '$(' not in str(value):
                return value
            return perform_substitutions(context, parse_substitution(str(value)))

        # Taken out of our scope, or launch_ros would give every node all of them, unchecked.
        parent = Parent(scope.get('ros_namespace', ''), scope.pop('global_params', ()), expand)
        _log_through_launch()
        return [action(process) for process in describe(values, parent)]

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    # The group is a scope: without it, our defaults would replace those of any later include.
    return launch.LaunchDescription([GroupAction([*declared, OpaqueFunction(function=start)])])


def action(process: Process) -> Any:
    """The launch action that runs `process`."""
    options: dict[str, Any] = {'output': 'screen'}
    if process.respawn:
        options |= {'respawn': True, 'respawn_delay': RESPAWN_SECONDS}
    else:
        options['on_exit'] = lambda event, context: _end(process.name, event.returncode, context)
    if not isinstance(process, Node):
        return ExecuteProcess(cmd=list(process.command), name=process.name, **options)
    # A launch_ros Node also takes the remappings of a file that includes ours.
    return launch_ros.actions.Node(
        package=process.package or None,
        executable=process.module if process.package else sys.executable,
        arguments=[] if process.package else ['-m', process.module],
        ros_arguments=process.ros_arguments,
        name=process.name,
        exec_name=process.name,
        namespace=f'/{process.namespace.strip("/")}' if process.namespace else None,
        **options,
    )


def _end(name: str, status: int, context: Any) -> Any:
    """The action that ends the launch. `ros2 launch` fails only if an action raises."""

    def fail(_: Any) -> None:
        raise SetupError(f'{name} failed with status {status}')

    if context.is_shutdown:
        return None
    if status in _ORDERLY:
        return Shutdown(reason=f'{name} ended')
    # In an event of its own, so that the other handlers of this exit still run.
    return TimerAction(period=0.0, actions=[OpaqueFunction(function=fail)])


def _log_through_launch() -> None:
    """Put this package's messages on launch's screen and in its log file."""
    # One by one, as launch makes loggers that do not propagate.
    for name in list(logging.root.manager.loggerDict):
        if name.partition('.')[0] == 'aladin_mhe':
            launch.logging.get_logger(name).addFilter(_filled_in)


def _filled_in(record: logging.LogRecord) -> bool:
    record.msg, record.args = record.getMessage(), None  # launch prints `msg` as it is
    return True
