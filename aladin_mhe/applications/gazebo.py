"""The processes of a run in Gazebo, for `demo` and for gazebo.launch.py."""

import logging
import shutil
from collections.abc import Mapping, Sequence
from typing import Any

from aladin_mhe.applications import harmonic
from aladin_mhe.applications.arguments import (
    ESTIMATOR_ARGUMENTS,
    errors_in_launch_terms,
    estimator_parameters,
    with_a_map,
)
from aladin_mhe.applications.estimator import estimator_processes
from aladin_mhe.applications.simulation import simulation_node, with_simulated_inputs
from aladin_mhe.bringup.arguments import Arguments, Parent, Values, flag
from aladin_mhe.bringup.processes import Node, Process, Program
from aladin_mhe.errors import SettingsError, SetupError
from aladin_mhe.gazebo import download, sandbox
from aladin_mhe.io.parameters import read_parameters
from aladin_mhe.shipped import shipped

logger = logging.getLogger(__name__)

SENSORS = ('landmarks', 'lidar')
LIDAR_MAP = 'worlds/lidar_map.csv'
"""The example map looks much the same after half a turn, unless its ids are seen."""
LIDAR_SETTINGS = 'config/examples/gazebo.yaml'

GAZEBO_ARGUMENTS: Arguments = {
    **ESTIMATOR_ARGUMENTS,
    'gazebo': ('auto', 'harmonic, classic, or auto for the first of them that is installed.'),
    'sensor': ('landmarks', 'landmarks for sightings with ids, or lidar for scans and a gyro.'),
    'headless': ('false', "Leave out Gazebo's window."),
    'rviz': ('false', 'Also start RViz.'),
    'route': ('true', 'false leaves the robot standing until something publishes cmd_vel.'),
}

_HOW_TO_INSTALL = {
    'harmonic': 'Gazebo Harmonic (`apt install ros-$ROS_DISTRO-ros-gz`, from Jazzy on)',
    'classic': 'Gazebo Classic 11 (`apt install gazebo`, or let `aladin-mhe demo --simulator '
    'gazebo` set it up)',
}


def with_lidar(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The estimator's `parameters`, over those that localise from the robot's lidar and gyro."""
    map_path = parameters.get('map') or str(shipped(LIDAR_MAP))
    return {**read_parameters(shipped(LIDAR_SETTINGS)), **parameters, 'map': map_path}


def gazebo_processes(map_path: str, lidar: bool = False) -> list[Process]:
    """Headless Gazebo Classic, set up now if need be, followed by any sensor and the driver."""
    if not sandbox.installed():
        download.set_up()
    roles = ('driver',) if lidar else ('sensor', 'driver')
    nodes = [simulation_node(role, {'map': map_path}) for role in roles]
    return [_classic(map_path, headless=True, lidar=lidar), *nodes]


@errors_in_launch_terms()
def describe_gazebo(values: Values, parent: Parent) -> list[Process]:
    """The processes of gazebo.launch.py."""
    namespace = parent.resolve('')
    parameters = estimator_parameters(values, parent, namespace, simulated=True)
    if values['sensor'] not in SENSORS:
        raise SettingsError(f'sensor must be landmarks or lidar, not {values["sensor"]!r}')
    if lidar := values['sensor'] == 'lidar':
        parameters = with_lidar(parameters)
    parameters = with_a_map(parameters, simulated=True) | {'use_sim_time': True}
    map_path, headless = parameters['map'], flag(values, 'headless')
    processes = [
        *estimator_processes(with_simulated_inputs(parameters), namespace),
        *([] if lidar else [simulation_node('sensor', {'map': map_path}, namespace)]),
        simulation_node('driver', {'map': map_path, 'route': flag(values, 'route')}, namespace),
    ]
    # ROS's own programs use /tf, while our nodes use the tf of their namespace.
    in_namespace = ('-r', f'__ns:={namespace or "/"}', '-r', '/tf:=tf')
    if flag(values, 'rviz'):
        processes.append(_rviz(in_namespace))
    if _choose(values['gazebo']) == 'harmonic':
        return [*harmonic.processes(map_path, headless, lidar, in_namespace), *processes]
    return [_classic(map_path, headless, lidar, namespace), *processes]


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
