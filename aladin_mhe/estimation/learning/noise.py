"""The noise model as a list of named numbers, in the order of window.h."""

from collections.abc import Sequence
from typing import NamedTuple

from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.models.registry import FORMULATIONS
from aladin_mhe.settings import Settings

ODOMETRY_NOISES = (
    'position_noise',
    'yaw_noise',
    'forward_noise',
    'lateral_noise',
    'steering_noise',
    'turn_noise',
)
CHANNEL_NOISES = (
    'noise',
    'noise_per_metre',
    'noise_across',
    'noise_factor',
    'drift_factor',
    'lasting_share',
    'correlation_time',
)

_TIMES = ('_correlation_time', 'weighting_time')


class NoiseValue(NamedTuple):
    name: str
    value: float
    is_open: bool
    """Whether the user has left it to be learnt."""
    usual: float | None = None
    """Where learning starts, if not at `value`."""
    follows: str = ''
    """Channels with lasting states are the axes of one error, so each is learnt as the first."""


def learns(settings: Settings) -> bool:
    return settings.learn and FORMULATIONS[settings.model].adapts


def is_noise(key: str) -> bool:
    """Whether a setting is one of the noise model's."""
    return key in ODOMETRY_NOISES or ('.' in key and key.endswith(CHANNEL_NOISES))


def fixed_noise(settings: Settings) -> frozenset[str]:
    """The keys that were given, unless those of noise are only where learning starts."""
    return frozenset() if settings.noise_prior and learns(settings) else settings.given


def noise_values(settings: Settings, sensors: Sequence[Sensor]) -> list[NoiseValue]:
    flat, known = settings.flat(), settings.declarations()
    fixed = fixed_noise(settings)
    values = [NoiseValue(name, flat[name], name not in fixed) for name in ODOMETRY_NOISES]
    for sensor in sensors:
        for k, channel in enumerate(sensor.channels):
            keys = [f'{sensor.name}.{channel}_{suffix}' for suffix in CHANNEL_NOISES]
            # These describe one error together: a level that was tuned allows for the rest.
            is_open = fixed.isdisjoint(keys) and not sensor.is_idle
            for key, suffix in zip(keys, CHANNEL_NOISES, strict=True):
                usual = known[key].while_learning if key in known else None
                own = flat.get(key, 0.0), is_open and key in flat, usual
                first = f'{sensor.name}.{sensor.channels[0]}_{suffix}'
                follows = first if k < sensor.model.lasting_states else ''
                values.append(NoiseValue(key, *own, follows))
    return values


def weighting_time(settings: Settings) -> float:
    """A correlation time that the user gives counts in full, unless they give this too."""
    if learns(settings) and not any(key.endswith(_TIMES) for key in fixed_noise(settings)):
        return float(settings.declarations()['weighting_time'].while_learning)
    return settings.weighting_time
