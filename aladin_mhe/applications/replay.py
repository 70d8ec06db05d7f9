"""What replay.launch.py starts: the estimator on simulation time, and a player."""

import importlib.util
import logging
import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from aladin_mhe.applications.arguments import (
    ESTIMATOR_ARGUMENTS,
    errors_in_launch_terms,
    estimator_parameters,
)
from aladin_mhe.applications.estimator import estimator_processes
from aladin_mhe.bringup.arguments import Arguments, Parent, Values
from aladin_mhe.bringup.processes import Process, Program
from aladin_mhe.errors import InputError, SettingsError, SetupError
from aladin_mhe.io.bags.choice import Inputs
from aladin_mhe.io.commands import OUTPUT_TOPICS, is_observation, replayed
from aladin_mhe.io.messages.names import ODOMETRY
from aladin_mhe.io.parameters import to_settings
from aladin_mhe.io.playback import Playback
from aladin_mhe.io.sensors import all_sensors, fix_sensors, sees_landmarks
from aladin_mhe.io.walls import with_walls
from aladin_mhe.settings import Settings

logger = logging.getLogger('aladin_mhe')

REPLAY_ARGUMENTS: Arguments = {
    'bag': (None, 'The bag to play.'),
    'rate': ('1.0', 'Speed of playback.'),
    'player': ('builtin', 'builtin for `aladin-mhe play`, or ros2 for `ros2 bag play`.'),
    'msg_path': ('', 'Package folders with msg/*.msg, joined by colons, for the builtin player.'),
    **ESTIMATOR_ARGUMENTS,
}


@errors_in_launch_terms()
def describe_replay(values: Values, parent: Parent) -> list[Process]:
    """The processes of replay.launch.py. They end with the bag, which is checked first."""
    namespace = parent.resolve('')
    parameters = estimator_parameters(values, parent, namespace) | {'use_sim_time': True}
    bag, rate = Path(values['bag']).expanduser().absolute(), values['rate']
    if not values['bag'] or not bag.exists():
        raise InputError(f'bag {values["bag"]!r} does not exist')
    if not re.fullmatch(r'\d*\.?\d+', rate) or not float(rate):
        raise SettingsError(f'rate must be a number above 0, not {rate!r}')
    with_ros2 = _wants_ros2(values['player'])
    msg_paths = [Path(path) for path in values['msg_path'].split(os.pathsep) if path]
    playback = Playback(bag, settings := with_walls(to_settings(parameters)), msg_paths)
    inputs = _inputs(playback, settings)
    if inputs.odometry.type != ODOMETRY:
        parameters['odometry_type'] = inputs.odometry.type
    parameters |= _gyro_and_fixes(inputs, settings)
    if with_ros2:
        known = to_settings(parameters).declarations()  # with_walls derives the others again
        parameters |= {k: v for k, v in _recorded_sources(inputs).items() if k in known}
        command = _ros2_player(bag, playback, inputs)
    else:
        command = _builtin_player(bag, parameters, msg_paths, namespace)
    player = Program('player', (*command, '--rate', rate))
    return [*estimator_processes(parameters, namespace), player]


def _wants_ros2(player: str) -> bool:
    if player not in ('builtin', 'auto', 'ros2'):  # `auto` is another name for the default
        raise SettingsError(f'player must be builtin or ros2, not {player!r}')
    if player == 'ros2' and importlib.util.find_spec('ros2bag') is None:
        raise SetupError('player:=ros2 needs `ros2 bag`, which is not installed')
    return player == 'ros2'


def _inputs(playback: Playback, settings: Settings) -> Inputs:
    """The estimator's topics in the bag. Raises if they could never give an estimate."""
    inputs = playback.inputs()
    groups = all_sensors(settings)
    if not settings.map and any(sees_landmarks(groups[name]) for name in inputs.sensors):
        raise SettingsError('no map: give map:=FILE, or set `map` in params_file')
    has_pose = bool(settings.initial_pose or settings.state_file)
    has_pose = has_pose or any(topic.name.endswith('initialpose') for topic in playback.topics)
    if not inputs.sensors and not has_pose:
        raise InputError(playback.chooser.why_no_sightings())
    return inputs


def _builtin_player(
    bag: Path, parameters: Mapping[str, Any], msg_paths: Sequence[Path], namespace: str
) -> list[str]:
    return [
        *(sys.executable, '-m', 'aladin_mhe', 'play', str(bag), '--wait', '600'),
        f'--namespace={namespace}',
        *(f'--msg-path={path}' for path in msg_paths),
        *(
            f'--set={key}="{list(value) if isinstance(value, tuple) else value}"'
            for key, value in parameters.items()
        ),
    ]


def _gyro_and_fixes(inputs: Inputs, settings: Settings) -> dict[str, str]:
    """A node listens to these only if it is told to."""
    sources = {'imu_topic': _absolute(inputs.gyro.name)} if inputs.gyro else {}
    for sensor in inputs.sensors.keys() & fix_sensors(settings):
        topic = inputs.sensors[sensor]
        sources |= {f'{sensor}.topic': _absolute(topic.name), f'{sensor}.type': topic.type}
    return sources


def _recorded_sources(inputs: Inputs) -> dict[str, str]:
    """Parameters with which the estimator listens to the topics as they were recorded."""
    sources = {'odometry_topic': _absolute(inputs.odometry.name)}
    for sensor, topic in inputs.sensors.items():
        sources |= {f'{sensor}.topic': _absolute(topic.name), f'{sensor}.type': topic.type}
    return sources


def _ros2_player(bag: Path, playback: Playback, inputs: Inputs) -> list[str]:
    """Plays the inputs and the observations only. Commands that are odometry get another name."""
    needed = [inputs.odometry, inputs.gyro, *inputs.sensors.values()]
    clashing = set(map(_absolute, OUTPUT_TOPICS))
    played = [
        topic.name
        for topic in playback.topics
        if re.fullmatch(r'[\w/]+', topic.name)
        and (
            topic in needed
            or (is_observation(topic.name, topic.type) and _absolute(topic.name) not in clashing)
        )
    ]
    if inputs.odometry.name not in played:  # and an empty --topics would mean every topic
        raise InputError(f'ROS refuses the name {inputs.odometry.name!r}: use player:=builtin')
    if left_out := [topic.name for topic in playback.topics if topic.name not in played]:
        logger.info('not played, as they may be commands or estimates: %s', ', '.join(left_out))
    logger.warning('`ros2 bag play` also plays a recorded map -> odom, if the bag has one on /tf')
    # It waits for no subscriber, so the nodes get 5 s to start.
    command = ['ros2', 'bag', 'play', str(bag), '--clock', '100', '--delay', '5']
    command += ['--disable-keyboard-controls', '--topics', *played]
    if inputs.odometry.type != ODOMETRY:
        command += ['--remap', f'{inputs.odometry.name}:={replayed(inputs.odometry.name)}']
    return command


def _absolute(topic: str) -> str:
    return f'/{topic.lstrip("/")}'
