"""The processes of a run in Gazebo, for `demo` and for gazebo.launch.py."""

import logging
import shutil

from aladin_mhe.applications import harmonic
from aladin_mhe.bringup.launch_arguments import (
    ESTIMATOR_ARGUMENTS,
    Arguments,
    Values,
    estimator_parameters,
    flag,
)
from aladin_mhe.bringup.processes import (
    Node,
    Process,
    Program,
    estimator_processes,
    simulation_node,
    with_simulated_sensor,
)
from aladin_mhe.errors import SettingsError, SetupError
from aladin_mhe.gazebo import download, sandbox
from aladin_mhe.shipped import shipped

logger = logging.getLogger(__name__)

GAZEBO_ARGUMENTS: Arguments = {
    **{k: v for k, v in ESTIMATOR_ARGUMENTS.items() if k not in ('use_sim_time', 'namespace')},
    'gazebo': ('auto', 'harmonic, classic, or auto for the first of them that is installed.'),
    'headless': ('false', "Leave out Gazebo's window."),
    'rviz': ('false', 'Also start RViz.'),
    'route': ('true', 'false leaves the robot standing until something publishes cmd_vel.'),
}

_HOW_TO_INSTALL = {
    'harmonic': 'Gazebo Harmonic (`apt install ros-$ROS_DISTRO-ros-gz`, from Jazzy on)',
    'classic': 'Gazebo Classic 11 (`apt install gazebo`, or let `aladin-mhe demo --simulator '
    'gazebo` set it up)',
}


def gazebo_processes(map_path: str) -> list[Process]:
    """Headless Gazebo Classic, set up now if need be, followed by the sensor and the driver."""
    if not sandbox.installed():
        download.set_up()
    passengers = [simulation_node(role, {'map': map_path}) for role in ('sensor', 'driver')]
    return [_classic(map_path, headless=True), *passengers]


def describe_gazebo(values: Values) -> list[Process]:
    """The processes of gazebo.launch.py."""
    parameters = estimator_parameters(values)
    parameters['use_sim_time'] = True
    map_path, headless = parameters['map'], flag(values, 'headless')
    processes = estimator_processes(with_simulated_sensor(parameters))
    roles = ('sensor', 'driver') if flag(values, 'route') else ('sensor',)
    processes += [simulation_node(role, {'map': map_path}) for role in roles]
    if flag(values, 'rviz'):
        processes.append(_rviz())
    if _choose(values['gazebo']) == 'harmonic':
        return [*harmonic.processes(map_path, headless), *processes]
    return [_classic(map_path, headless), *processes]


def _choose(wanted: str) -> str:
    probes = {'harmonic': harmonic.available, 'classic': sandbox.available}
    if wanted not in ('auto', *probes):
        raise SettingsError(f'gazebo must be auto, harmonic or classic, not {wanted!r}')
    names = list(probes) if wanted == 'auto' else [wanted]
    for name in names:
        if probes[name]():
            logger.info('using Gazebo %s', name.title())
            return name
    advice = ' or '.join(_HOW_TO_INSTALL[name] for name in names)
    raise SetupError(f'no Gazebo was found: install {advice}')


def _classic(map_path: str, headless: bool) -> Node:
    return Node('gazebo', 'aladin_mhe.ros.gazebo_node', {'map': map_path, 'headless': headless})


def _rviz() -> Program:
    if shutil.which('rviz2') is None:
        raise SetupError('rviz:=true needs RViz: `apt install ros-$ROS_DISTRO-rviz2`')
    layout = str(shipped('config/aladin_mhe.rviz'))
    return Program('rviz2', ('rviz2', '-d', layout, '--ros-args', '-p', 'use_sim_time:=true'))
