"""The noise model as a list of named numbers, in the order of window.h."""

from collections.abc import Sequence
from typing import NamedTuple

from aladin_mhe.estimation.sensors import Sensor
from aladin_mhe.settings import Settings

ODOMETRY_NOISES = (
    'position_noise',
    'yaw_noise',
    'forward_noise',
    'lateral_noise',
    'steering_noise',
    'turn_noise',
)
CHANNEL_NOISES = ('noise', 'noise_per_metre', 'lasting_share', 'correlation_time')


class NoiseValue(NamedTuple):
    name: str
    value: float
    is_open: bool
    """Whether the user has left it to be learnt."""


def noise_values(settings: Settings, sensors: Sequence[Sensor]) -> list[NoiseValue]:
    flat = settings.flat()
    values = [NoiseValue(name, flat[name], name not in settings.given) for name in ODOMETRY_NOISES]
    for sensor in sensors:
        for channel in sensor.channels:
            keys = [f'{sensor.name}.{channel}_{suffix}' for suffix in CHANNEL_NOISES]
            # These describe one error together: a level that was tuned allows for the rest.
            is_open = settings.given.isdisjoint(keys)
            values += [NoiseValue(key, flat.get(key, 0.0), is_open and key in flat) for key in keys]
    return values
