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
        # Gives our logger launch's handlers, which put it on the screen and in the log file.
        launch.logging.get_logger('aladin_mhe').setLevel(logging.INFO)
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
