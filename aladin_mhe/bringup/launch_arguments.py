"""What the arguments of the launch files mean. Needs no `launch`, so it is tested everywhere."""

import importlib.util
import logging
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aladin_mhe.bringup.processes import (
    Process,
    Program,
    estimator_processes,
    robot_processes,
    with_simulated_sensor,
    worker_indices,
    worker_processes,
)
from aladin_mhe.errors import InputError, SettingsError, SetupError
from aladin_mhe.io.parameters import read_parameters
from aladin_mhe.shipped import EXAMPLE_MAP, shipped

logger = logging.getLogger('aladin_mhe')

Arguments = dict[str, tuple[str | None, str]]
"""Default and help by name. A default of None makes an argument required."""

Values = Mapping[str, str]

_OVERRIDES = {
    'map': 'The landmarks, as CSV or YAML.',
    'subwindows': 'Parts of the window, one for each worker.',
    'workers': 'nodes, or inline for one process.',
    'initial_pose': 'x,y,yaw at the start.',
    'use_sim_time': 'Whether the estimator follows /clock.',
}
_NAMESPACE: Arguments = {'namespace': ('', 'Namespace of every node.')}

ESTIMATOR_ARGUMENTS: Arguments = {
    'params_file': ('', 'A ROS 2 parameter file, such as a copy of config/default.yaml.'),
    **{name: ('', f'{text} Overrides params_file.') for name, text in _OVERRIDES.items()},
    **_NAMESPACE,
}
LIVE_ARGUMENTS: Arguments = ESTIMATOR_ARGUMENTS | {
    'start_workers': ('true', 'false if worker.launch.py starts the workers elsewhere.'),
    'sim': ('false', 'Also start the built-in simulated robot and its landmark sensor.'),
}
WORKER_ARGUMENTS: Arguments = {
    'indices': ('0-3', 'The sub-windows to serve, such as 0,2 or 0-3.'),
    **_NAMESPACE,
}
REPLAY_ARGUMENTS: Arguments = {
    'bag': (None, 'The bag to play.'),
    'rate': ('1.0', 'Speed of playback.'),
    'player': ('auto', 'ros2 for `ros2 bag play`, builtin for `aladin-mhe play`, or auto.'),
    'msg_path': ('', 'Package folders with msg/*.msg, joined by colons, for the builtin player.'),
    **{k: v for k, v in ESTIMATOR_ARGUMENTS.items() if k not in ('use_sim_time', 'namespace')},
}


def flag(values: Values, name: str) -> bool:
    """The argument `name` as a truth value, spelt as `launch` allows."""
    if (word := values[name].lower()) not in ('true', '1', 'false', '0'):
        raise SettingsError(f'{name} must be true or false, not {values[name]!r}')
    return word in ('true', '1')


def estimator_parameters(values: Values, *, example_map: bool = True) -> dict[str, Any]:
    """The estimator's flat parameters, from the values of ESTIMATOR_ARGUMENTS."""
    config = Path(values['params_file']) if values['params_file'] else None
    overrides = [f'{name}={values[name]}' for name in _OVERRIDES if values.get(name)]
    try:
        parameters = read_parameters(config, overrides, values.get('namespace') or None)
    except SettingsError as error:
        raise SettingsError(str(error).removeprefix('--set: ')) from None
    if not parameters.get('map'):
        if not example_map:
            raise SettingsError('no map: give map:=FILE, or set `map` in params_file')
        parameters['map'] = str(shipped(EXAMPLE_MAP))
        logger.info('no map:=FILE was given, so this is the example map, %s', parameters['map'])
    return parameters


def describe_live(values: Values) -> list[Process]:
    """The processes of estimator.launch.py."""
    parameters, namespace = estimator_parameters(values), values['namespace']
    robot: list[Process] = []
    if flag(values, 'sim'):
        if parameters.get('use_sim_time'):
            raise SettingsError('sim:=true runs on wall time, so use_sim_time must be false')
        parameters = with_simulated_sensor(parameters)
        robot = robot_processes(parameters['map'], namespace)
    start_workers = flag(values, 'start_workers')
    return [*estimator_processes(parameters, namespace, start_workers=start_workers), *robot]


def describe_workers(values: Values) -> list[Process]:
    """The processes of worker.launch.py."""
    return worker_processes(worker_indices([values['indices']]), values['namespace'])


def describe_replay(values: Values) -> list[Process]:
    """The processes of replay.launch.py. They end with the bag."""
    parameters = estimator_parameters(values, example_map=False)
    processes = estimator_processes(parameters | {'use_sim_time': True})
    bag, rate = Path(values['bag']).expanduser().absolute(), values['rate']
    if not values['bag'] or not bag.exists():
        raise InputError(f'bag {values["bag"]!r} does not exist')
    if not re.fullmatch(r'\d*\.?\d+', rate) or not float(rate):
        raise SettingsError(f'rate must be a number above 0, not {rate!r}')
    if _player(values) == 'ros2':
        # It waits for no subscriber, so the nodes get a head start.
        command = ['ros2', 'bag', 'play', str(bag), '--clock', '100', '--delay', '5']
        command += ['--disable-keyboard-controls']
    else:
        command = [sys.executable, '-m', 'aladin_mhe', 'play', str(bag), '--wait', '600']
        command += [f'--map={parameters["map"]}']
        command += [f'--config={values["params_file"]}'] if values['params_file'] else []
        command += [f'--msg-path={path}' for path in values['msg_path'].split(os.pathsep) if path]
    return [*processes, Program('player', (*command, '--rate', rate))]


def _player(values: Values) -> str:
    has_ros2_bag = importlib.util.find_spec('ros2bag') is not None
    match values['player']:
        case 'auto':
            return 'ros2' if has_ros2_bag and not values['msg_path'] else 'builtin'
        case 'ros2' if not has_ros2_bag:
            raise SetupError('player:=ros2 needs `ros2 bag`, which is not installed')
        case 'ros2' | 'builtin' as player:
            return player
        case other:
            raise SettingsError(f'player must be auto, ros2 or builtin, not {other!r}')
