"""The launch arguments that set up the estimator, and the parameters that follow from them."""

import contextlib
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aladin_mhe.bringup.arguments import Arguments, Parent, Values
from aladin_mhe.errors import AladinMheError, SettingsError
from aladin_mhe.io.messages.names import live_sensors
from aladin_mhe.io.parameter_files import MAX_PARAMETER_BYTES, Given, file_entries
from aladin_mhe.io.parameters import checked_parameters, to_settings, unquoted
from aladin_mhe.io.yaml_tree import read_yaml
from aladin_mhe.shipped import EXAMPLE_MAP, shipped

logger = logging.getLogger('aladin_mhe')

_OVERRIDES = {
    'subwindows': 'Parts of the window, one for each worker.',
    'workers': 'nodes, or inline for one process.',
    'initial_pose': 'x,y,yaw at the start.',
}

ESTIMATOR_ARGUMENTS: Arguments = {
    'landmarks': ('', 'The landmark map, as CSV or YAML. Overrides the parameter file.'),
    'map': ('', "The same as landmarks. An occupancy grid, such as Nav2's, is ignored."),
    'params_file': ('', "A ROS 2 parameter file: a copy of config/default.yaml, or Nav2's own."),
    'aladin_params_file': ('', 'In place of params_file, where a parent uses that name itself.'),
    **{name: ('', f'{text} Overrides the parameter file.') for name, text in _OVERRIDES.items()},
}

_LAUNCH_TERMS = {
    r'--msg-path DIR': 'msg_path:=DIR',
    r'--msg-path': 'msg_path:=',
    r'--map FILE': 'landmarks:=FILE',
    r'--initial-pose( X Y YAW)?': 'initial_pose:=x,y,yaw',
    r'--set ([\w.]+)=([^\s,;]+)': r'`\1: \2` in params_file',
}


@contextlib.contextmanager
def errors_in_launch_terms() -> Iterator[None]:
    """Where an error advises an option of the command, advise the launch argument instead."""
    try:
        yield
    except AladinMheError as error:
        text = str(error)
        for option, argument in _LAUNCH_TERMS.items():
            text = re.sub(option, argument, text)
        error.args = (text,)
        raise


def estimator_parameters(
    values: Values, parent: Parent, namespace: str, *, simulated: bool = False
) -> dict[str, Any]:
    """The estimator's flat parameters: the arguments, over the file, over those of the parent.

    Beside Nav2, `map` and `params_file` may be the parent's own arguments, meant for Nav2.
    """
    given: list[Given] = []
    if file := values['aladin_params_file'] or values['params_file']:
        is_inheritable = not values['aladin_params_file']
        given += file_entries(Path(file), namespace or None, may_be_foreign=is_inheritable)
    names = [name for name in (*_OVERRIDES, 'use_sim_time') if values.get(name)]
    given += [Given(name, unquoted(values[name])) for name in names]
    landmarks = unquoted(values['landmarks'] or values['map'])
    is_grid = not values['landmarks'] and _is_occupancy_grid(landmarks)
    if landmarks and not is_grid:
        given.append(Given('map', landmarks))
    parameters = checked_parameters(given, list(_inherited(parent, namespace)))
    if is_grid and not simulated and _lacks_a_map(parameters):
        raise SettingsError(
            f'map:={landmarks} is an occupancy grid: give the landmarks as landmarks:=FILE'
        )
    return parameters


def with_a_map(parameters: dict[str, Any], *, simulated: bool) -> dict[str, Any]:
    """`parameters`, with the example map if they name none and have no fixes to go by."""
    if parameters.get('map') or not (simulated or _lacks_a_map(parameters)):
        return parameters
    example = str(shipped(EXAMPLE_MAP))
    if simulated:
        logger.info('no landmarks:=FILE was given, so this is the example map, %s', example)
    else:
        logger.warning(
            'running on the example map, %s, which fits no real robot: give landmarks:=FILE, or '
            'sim:=true for a simulated robot',
            example,
        )
    return parameters | {'map': example}


def _lacks_a_map(parameters: dict[str, Any]) -> bool:
    settings = to_settings(parameters)
    try:
        return not live_sensors(settings)
    except SettingsError:
        return True


def _inherited(parent: Parent, namespace: str) -> Iterator[Given]:
    for parameter in parent.parameters:
        entries = []
        if isinstance(parameter, tuple):
            entries = [Given(*parameter, 'the including launch file')]
        else:
            try:
                entries = file_entries(Path(parameter), namespace, may_be_foreign=True)
            except SettingsError as error:
                logger.warning('%s; the file is ignored', error)
        yield from (e for e in entries if not (e.key == 'map' and _is_occupancy_grid(str(e.value))))


def _is_occupancy_grid(path: str) -> bool:
    """Whether this is the YAML file that Nav2's map server reads."""
    with contextlib.suppress(AladinMheError):
        if path.lower().endswith(('.yaml', '.yml')):
            tree = read_yaml(Path(path).expanduser(), 'map', MAX_PARAMETER_BYTES)
            return isinstance(tree, dict) and {'image', 'resolution'} <= tree.keys()
    return False
