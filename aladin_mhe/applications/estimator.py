"""The processes of the estimator and its workers."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from aladin_mhe.bringup.processes import Node
from aladin_mhe.errors import SettingsError
from aladin_mhe.io.messages.names import live_sensors, sensor_source
from aladin_mhe.io.parameter_files import NODE_NAME
from aladin_mhe.io.parameters import to_settings
from aladin_mhe.io.walls import read_maps, with_walls
from aladin_mhe.models.registry import BUILT_IN, sensor_model
from aladin_mhe.settings import Settings


def estimator_processes(
    parameters: Mapping[str, Any], namespace: str = '', *, start_workers: bool = True
) -> list[Node]:
    """The estimator with these flat `parameters`, and the workers that it will ask for.

    Settings and map are checked here, so that a mistake is one line before anything starts.
    """
    settings = to_settings(parameters)
    spelt = with_walls(settings)
    for sensor in live_sensors(spelt):
        sensor_source(spelt, sensor)
    read_maps(spelt)
    # rcl takes a parameter's type from its spelling, so pass each value in its declared type.
    typed = settings.flat()
    given = {key: typed.get(key, value) for key, value in parameters.items()}
    estimator = Node(NODE_NAME, 'aladin_mhe.ros.estimator_node', given, namespace)
    count = settings.subwindows if start_workers and settings.workers == 'nodes' else 0
    models = [own.model for own in settings.by_sensor.values() if own.model not in ('', *BUILT_IN)]
    return [estimator, *worker_processes(range(count), namespace, models)]


def worker_processes(
    indices: Iterable[int], namespace: str = '', models: Iterable[str] = ()
) -> list[Node]:
    """Workers for these sub-windows, which also know the sensor models at these import paths.

    They keep to wall time: following /clock is costly.
    """
    own = {'models': paths} if (paths := sorted(set(models))) else {}
    for path in paths:  # so that a mistake is one line, and not a node that respawns for ever
        sensor_model(path)
    module = 'aladin_mhe.ros.worker_node'
    return [
        Node(f'aladin_worker_{index}', module, {'index': index, **own}, namespace, respawn=True)
        for index in indices
    ]


def worker_indices(words: Iterable[str]) -> list[int]:
    """The indices that words such as `0`, `1,2` and `4-7` name, each once."""
    most = int(Settings().declarations()['subwindows'].bounds[1])  # type: ignore[index]
    indices: set[int] = set()
    for word in ' '.join(words).replace(',', ' ').split() or ['']:
        span = re.fullmatch(r'(\d{1,9})(?:-(\d{1,9}))?', word)
        if not span or not int(span[1]) <= int(span[2] or span[1]) < most:
            raise SettingsError(
                f'a worker is an index below {most}, or a span as 0-3, not {word!r}'
            )
        indices.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    return sorted(indices)
