"""The settings of a sensor: those that every sensor has, and those that its model declares."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from aladin_mhe.errors import SettingsError
from aladin_mhe.models.base import Calibration, Channel, FrameModel
from aladin_mhe.models.registry import sensor_model
from aladin_mhe.settings.declare import Declaration, check_fields, declared, setting
from aladin_mhe.settings.estimator import noise, prior, switch
from aladin_mhe.settings.inputs import SensorInputSettings
from aladin_mhe.settings.scans import ScanSettings

GYRO, FIX, WALLS = 'imu', 'fix', 'walls'
BUILT_IN_SENSORS = {GYRO: 'gyro', FIX: 'fix', WALLS: 'walls'}
"""Sensors that need no entry in `sensors`, with their models. Each joins when it is first heard."""

_WIDEST_MODEL = 'tag_pose'  # of those that a sensor with no `model` can get
_BUILT_IN_KEYS = {
    GYRO: ('frame',),
    FIX: ('topic', 'type', 'frame', 'x', 'y', 'yaw'),
    WALLS: ('topic', 'frame', 'x', 'y', 'yaw'),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class SensorModelSettings:
    """Each sensor: its model and mounting"""

    model: str = setting(
        '',
        '`range_bearing`, `tag_pose`, `fix`, `walls`, or your own as `package.module:Class`. Empty '
        'is `tag_pose` if the map has a yaw for any landmark, and else `range_bearing`.',
    )
    kind: str = setting(
        'auto',
        'Sets the priors of the calibration that you do not give: a `lidar` measures true metres, '
        "a `camera`'s ranges may be a few percent off, and a `radio`'s have an offset. `auto` goes "
        'by the message type.',
        choices=('auto', 'lidar', 'camera', 'radio'),
    )
    x: float = setting(0.0, 'Mounting, ahead of the base frame.', 'm', (-100.0, 100.0))
    y: float = setting(0.0, 'Mounting, left of the base frame.', 'm', (-100.0, 100.0))
    z: float = setting(0.0, "Height above the map's z = 0.", 'm', (-100.0, 100.0))
    yaw: float = setting(0.0, 'Direction of zero bearing in the base frame.', 'rad', (-6.3, 6.3))
    range_kind: str = setting(
        'auto',
        '`direct` is the straight line, with the height of landmarks that have one; `planar` '
        "ignores heights; `depth` is the distance along the sensor's axis; `auto` is `direct` for "
        'a range without a bearing, as from a radio beacon, and else `planar`, or is learnt.',
        choices=('auto', 'direct', 'planar', 'depth'),
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class SensorSettings(ScanSettings, SensorInputSettings, SensorModelSettings):
    """The settings of one sensor. As keys they follow its name: `sensor.range_noise`."""

    of_model: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The values of `model_declarations`, which can also be read as attributes."""

    def __post_init__(self) -> None:
        check_fields(self)
        values = {
            name: entry.check(name, self.of_model.get(name, entry.default))
            for name, entry in model_declarations(self.model).items()
        }
        object.__setattr__(self, 'of_model', values)

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__['of_model'][name]
        except KeyError:
            raise AttributeError(name) from None

    def updated(self, changes: Mapping[str, Any]) -> 'SensorSettings':
        own = dict(declared(self))
        return dataclasses.replace(
            self,
            **{name: value for name, value in changes.items() if name in own},
            of_model={**self.of_model, **{k: v for k, v in changes.items() if k not in own}},
        )


def sensor_declarations(model: str, built_in: str = '') -> dict[str, Declaration]:
    """All of a sensor's settings, by their own names. A `built_in` sensor has fewer."""
    own = dict(declared(SensorSettings))
    if not built_in:
        return own | model_declarations(model)
    known = {name: own[name] for name in _BUILT_IN_KEYS[built_in]} | model_declarations(model)
    if built_in == GYRO:  # it has no place, and its errors are a bias and white noise
        return {
            name: entry
            for name, entry in known.items()
            if name in ('frame', 'delay') or ('omega' in name and not _is_of_lasting(name))
        }
    return known


@functools.cache
def model_declarations(model: str) -> dict[str, Declaration]:
    kind = sensor_model(model or _WIDEST_MODEL)
    fields: list[tuple[str, Any]] = []
    for channel in () if isinstance(kind, FrameModel) else kind.channels:
        fields += _noise_settings(channel).items()
    for channel in kind.channels[: kind.lasting_states]:
        fields += _state_settings(channel.name).items()
    constants = kind.calibration[: len(kind.calibration) - kind.lasting_states]
    for value in (*constants, *kind.placement):
        fields += _calibration_settings(value).items()
    names = [name for name, _ in (*fields, *declared(SensorSettings))]
    if taken := [name for name in names if names.count(name) > 1]:
        raise SettingsError(f'the model {model} declares the setting {taken[0]}, which is taken')
    return {name: field.metadata['declaration'] for name, field in fields}


def _is_of_lasting(name: str) -> bool:
    return name.endswith(('_correlation_time', '_lasting_share'))


def _noise_settings(channel: Channel) -> dict[str, Any]:
    name, unit = channel.name, channel.unit
    level = setting(
        float(channel.noise), f'Standard deviation of `{name}`.', unit, (1e-6, 1e6), live=True
    )
    fields = {f'{name}_noise': level}
    if channel.noise_per_metre is not None:
        fields[f'{name}_noise_per_metre'] = noise(
            channel.noise_per_metre, f'Its growth with `{name}`, in quadrature.', f'{unit}/m'
        )
    if channel.noise_across:
        fields[f'{name}_noise_across'] = setting(
            0.0,
            f'Error across the line of sight, which adds most to the `{name}` of near landmarks.',
            'm',
            (0.0, 100.0),
            live=True,
            while_learning=channel.noise_across,
        )
    return fields | {
        f'{name}_correlation_time': noise(0.0, f'How long an error in `{name}` lasts.', 's'),
        f'{name}_lasting_share': setting(
            1.0, 'The share of its variance that lasts so long.', '', (0.0, 1.0), live=True
        ),
    }


def _state_settings(name: str) -> dict[str, Any]:
    stated = f'Multiplies the deviation of `{name}` that a message states.'
    drift = f'A further error that lasts a minute, over the deviation of `{name}`.'
    return {
        f'{name}_noise_factor': setting(1.0, stated, '', (1.0, 1e9), live=True),
        f'{name}_drift_factor': setting(0.0, drift, '', (0.0, 1e3), live=True, while_learning=0.5),
    }


def _calibration_settings(value: Calibration) -> dict[str, Any]:
    name, opens = value.name, value.open_prior is not None and not value.estimated
    return {
        name: setting(float(value.value), value.description, value.unit, value.bounds),
        f'calibrate_{name}': switch(value.estimated, name, opens or None),
        f'{name}_prior': prior(float(value.prior), name, value.unit, value.open_prior),
    }
