"""The processes of a run in Gazebo, for `demo` and for gazebo.launch.py."""

import logging
import shutil
from collections.abc import Sequence
from typing import Any

from aladin_mhe.applications import harmonic
from aladin_mhe.applications.arguments import (
    ESTIMATOR_ARGUMENTS,
    errors_in_launch_terms,
    estimator_parameters,
)
from aladin_mhe.applications.estimator import estimator_processes
from aladin_mhe.applications.simulation import SENSOR_HELP, Scene, set_scene, simulation_node
from aladin_mhe.bringup.arguments import Arguments, Parent, Values, flag
from aladin_mhe.bringup.processes import Node, Process, Program
from aladin_mhe.errors import SettingsError, SetupError
from aladin_mhe.gazebo import download, sandbox
from aladin_mhe.shipped import shipped

logger = logging.getLogger(__name__)

GAZEBO_ARGUMENTS: Arguments = {
    **ESTIMATOR_ARGUMENTS,
    'gazebo': ('auto', 'harmonic, classic, or auto for the first of them that is installed.'),
    'sensor': ('landmarks', f'{SENSOR_HELP}.'),
    'headless': ('false', "Leave out Gazebo's window."),
    'rviz': ('false', 'Also start RViz.'),
    'route': ('true', 'false leaves the robot standing until something publishes cmd_vel.'),
}

_HOW_TO_INSTALL = {
    'harmonic': 'Gazebo Harmonic (`apt install ros-$ROS_DISTRO-ros-gz`, from Jazzy on)',
    'classic': 'Gazebo Classic 11 (`apt install gazebo`, or let `aladin-mhe demo --simulator '
    'gazebo` set it up)',
}


def gazebo_processes(scene: Scene) -> list[Process]:
    """Headless Gazebo Classic, set up now if need be, followed by any sensor and the driver."""
    nodes = _sensor_and_driver(scene)
    if not sandbox.installed():
        download.set_up()
    return [_classic(scene.world['map'], headless=True, lidar=bool(scene.lidars)), *nodes]


@errors_in_launch_terms()
def describe_gazebo(values: Values, parent: Parent) -> list[Process]:
    """The processes of gazebo.launch.py."""
    namespace = parent.resolve('')
    scene = set_scene(estimator_parameters(values, parent, namespace), values['sensor'])
    processes = [
        *estimator_processes(scene.parameters | {'use_sim_time': True}, namespace),
        *_sensor_and_driver(scene, namespace, flag(values, 'route')),
    ]
    map_path, headless, lidar = scene.world['map'], flag(values, 'headless'), bool(scene.lidars)
    # ROS's own programs use /tf, while our nodes use the tf of their namespace.
    in_namespace = ('-r', f'__ns:={namespace or "/"}', '-r', '/tf:=tf')
    if flag(values, 'rviz'):
        processes.append(_rviz(in_namespace))
    if _choose(values['gazebo']) == 'harmonic':
        return [*harmonic.processes(map_path, headless, lidar, in_namespace), *processes]
    return [_classic(map_path, headless, lidar, namespace), *processes]


def _sensor_and_driver(scene: Scene, namespace: str = '', route: bool = True) -> list[Process]:
    if 'grid' in scene.world:
        raise SettingsError(
            f'Gazebo builds no world from {scene.world["grid"]}: use the built-in simulator for '
            "your own grid, or the sensor `walls` for the grid of Gazebo's room"
        )
    roles: dict[str, dict[str, Any]] = {'sensor': {}} if scene.has_sightings else {}
    roles['driver'] = {'route': route}
    return [simulation_node(role, scene.world | own, namespace) for role, own in roles.items()]


def _choose(wanted: str) -> str:
    is_installed = {'harmonic': harmonic.available, 'classic': sandbox.available}
    if wanted not in ('auto', *is_installed):
        raise SettingsError(f'gazebo must be auto, harmonic or classic, not {wanted!r}')
    names = list(is_installed) if wanted == 'auto' else [wanted]
    for name in names:
        if is_installed[name]():
            logger.info('using Gazebo %s', name.title())
            return name
    advice = ' or '.join(_HOW_TO_INSTALL[name] for name in names)
    raise SetupError(f'no Gazebo was found: install {advice}')


def _classic(map_path: str, headless: bool, lidar: bool, namespace: str = '') -> Node:
    parameters = {'map': map_path, 'headless': headless, 'lidar': lidar}
    return Node('gazebo', 'aladin_mhe.ros.gazebo_node', parameters, namespace)


def _rviz(ros_arguments: Sequence[str]) -> Program:
    if shutil.which('rviz2') is None:
        raise SetupError('rviz:=true needs RViz: `apt install ros-$ROS_DISTRO-rviz2`')
    command = ('rviz2', '-d', str(shipped('config/aladin_mhe.rviz')), '--ros-args', *ros_arguments)
    return Program('rviz2', (*command, '-p', 'use_sim_time:=true'))
