"""Turns the description of processes into a launch description. Needs `launch_ros`."""

import logging
import sys
from collections.abc import Callable, Sequence
from typing import Any

import launch
import launch.logging
import launch_ros.actions
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown

from aladin_mhe.bringup.launch_arguments import Arguments, Values
from aladin_mhe.bringup.processes import Node, Process
from aladin_mhe.bringup.supervisor import RESPAWN_SECONDS


def launch_description(
    arguments: Arguments, describe: Callable[[Values], Sequence[Process]]
) -> Any:
    """Declare `arguments`, and run what `describe` makes of their values."""

    def start(context: Any) -> list[Any]:
        values = {name: context.launch_configurations[name] for name in arguments}
        _log_through_launch()
        return [action(process) for process in describe(values)]

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return launch.LaunchDescription([*declared, OpaqueFunction(function=start)])


def action(process: Process) -> Any:
    """The launch action that runs `process`."""
    options: dict[str, Any] = {'output': 'screen'}
    if process.respawn:
        options |= {'respawn': True, 'respawn_delay': RESPAWN_SECONDS}
    else:
        options['on_exit'] = Shutdown(reason=f'{process.name} ended')
    if not isinstance(process, Node):
        return ExecuteProcess(cmd=list(process.command), name=process.name, **options)
    # A launch_ros Node also takes the namespace and remappings of a file that includes ours.
    return launch_ros.actions.Node(
        executable=sys.executable,
        arguments=['-m', process.module],
        ros_arguments=process.ros_arguments,
        name=process.name,
        exec_name=process.name,
        namespace=process.namespace.rstrip('/') or None,
        **options,
    )


def _log_through_launch() -> None:
    """Put this package's messages on launch's screen and in its log file."""
    # One by one, as launch makes loggers that do not propagate.
    for name in list(logging.root.manager.loggerDict):
        if name.partition('.')[0] == 'aladin_mhe':
            launch.logging.get_logger(name).addFilter(_filled_in)


def _filled_in(record: logging.LogRecord) -> bool:
    record.msg, record.args = record.getMessage(), None  # launch prints `msg` as it is
    return True
