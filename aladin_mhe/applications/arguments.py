"""The launch arguments that set up the estimator, and the parameters that follow from them."""

import contextlib
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aladin_mhe.bringup.arguments import Arguments, Parent, Values
from aladin_mhe.errors import AladinMheError, SettingsError
from aladin_mhe.io.maps.grid_files import is_grid_file
from aladin_mhe.io.parameter_files import Given, file_entries
from aladin_mhe.io.parameters import checked_parameters, unquoted

logger = logging.getLogger('aladin_mhe')

_OVERRIDES = {
    'subwindows': 'Parts of the window, one for each worker.',
    'workers': 'nodes, or inline for one process.',
    'initial_pose': 'x,y,yaw at the start.',
}

ESTIMATOR_ARGUMENTS: Arguments = {
    'landmarks': ('', 'The landmark map, as CSV or YAML. Overrides the parameter file.'),
    'map': ('', "An occupancy grid, as map_server's YAML, unless there are landmarks; or those."),
    'grid': ('', 'An occupancy grid, also beside landmarks. Overrides the parameter file.'),
    'params_file': ('', "A ROS 2 parameter file: a copy of config/default.yaml, or Nav2's own."),
    'aladin_params_file': ('', 'In place of params_file, where a parent uses that name itself.'),
    **{name: ('', f'{text} Overrides the parameter file.') for name, text in _OVERRIDES.items()},
}

_LAUNCH_TERMS = {
    r'--msg-path DIR': 'msg_path:=DIR',
    r'--msg-path': 'msg_path:=',
    r'--map FILE': 'map:=FILE',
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


def estimator_parameters(values: Values, parent: Parent, namespace: str) -> dict[str, Any]:
    """The estimator's flat parameters: the arguments, over the file, over those of the parent.

    Beside Nav2, `map` and `params_file` may be the parent's own arguments, meant for Nav2.
    """
    given: list[Given] = []
    if file := values['aladin_params_file'] or values['params_file']:
        is_inheritable = not values['aladin_params_file']
        given += file_entries(Path(file), namespace or None, may_be_foreign=is_inheritable)
    names = [name for name in (*_OVERRIDES, 'use_sim_time') if values.get(name)]
    given += [Given(name, unquoted(values[name])) for name in names]
    landmarks, either, grid = (unquoted(values[name]) for name in ('landmarks', 'map', 'grid'))
    inherited = list(_inherited(parent, namespace))
    if is_grid_file(either):  # perhaps Nav2's, so it displaces no other map
        if grid or landmarks or any(e.key in ('map', 'grid') for e in (*inherited, *given)):
            logger.info('map:=%s is left to Nav2; to use it beside landmarks, give grid:=', either)
        else:
            grid = either
        either = ''
    maps = {'map': landmarks or either, 'grid': grid}
    given += [Given(key, path) for key, path in maps.items() if path]
    return checked_parameters(given, inherited)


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
        yield from (e for e in entries if not (e.key == 'map' and is_grid_file(str(e.value))))
