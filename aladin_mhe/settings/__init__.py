"""Every setting, declared once. ROS parameters, `--set` and the reference page come from here."""

import dataclasses
import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from aladin_mhe.errors import SettingsError
from aladin_mhe.settings.declare import Declaration, check_fields, declared, setting
from aladin_mhe.settings.estimator import (
    CalibrationSettings,
    LocalisationSettings,
    OdometrySettings,
    SensorModelSettings,
    SolverSettings,
)
from aladin_mhe.settings.inputs import InputSettings, SensorInputSettings
from aladin_mhe.settings.node import NodeSettings

MAX_SENSORS = 16


@dataclasses.dataclass(frozen=True, kw_only=True)
class SensorSettings(SensorInputSettings, SensorModelSettings):
    """The settings of one sensor. As keys they follow its name: `sensor.range_noise`."""

    def __post_init__(self) -> None:
        check_fields(self)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(
    NodeSettings,
    InputSettings,
    CalibrationSettings,
    OdometrySettings,
    LocalisationSettings,
    SolverSettings,
):
    """Checked, immutable settings: `Settings(horizon=10).updated({'sensor.x': 0.2})`."""

    sensors: tuple[str, ...] = setting(
        ('sensor',), 'Names of the sensors. Each name prefixes its own settings.', item=str
    )
    by_sensor: Mapping[str, SensorSettings] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        check_fields(self)
        _check_sensor_names(self.sensors)
        if strangers := sorted(set(self.by_sensor) - set(self.sensors)):
            raise SettingsError(f'{strangers[0]} is not among the sensors {list(self.sensors)}')
        groups = {name: self.by_sensor.get(name) or SensorSettings() for name in self.sensors}
        object.__setattr__(self, 'by_sensor', groups)
        if self.subwindows > self.horizon:
            raise SettingsError(
                f'subwindows ({self.subwindows}) cannot exceed horizon ({self.horizon})'
            )
        if len(self.initial_pose) not in (0, 3):
            raise SettingsError(f'initial_pose must be x, y and yaw, not {list(self.initial_pose)}')

    def updated(self, changes: Mapping[str, Any]) -> 'Settings':
        """A copy with `changes`, whose keys are dotted or nested as in a parameter file."""
        values = dict(flatten(changes))
        names = dict(declared(self))['sensors'].check(
            'sensors', values.get('sensors', self.sensors)
        )
        known = declarations(names)
        own: dict[str, Any] = {}
        groups: dict[str, dict[str, Any]] = {name: {} for name in names}
        for key, value in values.items():
            if key not in known:
                raise unknown_key(key, list(known))
            sensor, _, name = key.rpartition('.')
            (groups[sensor] if sensor else own)[name] = known[key].check(key, value)
        by_sensor = {
            name: dataclasses.replace(self.by_sensor.get(name) or SensorSettings(), **group)
            for name, group in groups.items()
        }
        return dataclasses.replace(self, **own, by_sensor=by_sensor)

    def flat(self) -> dict[str, Any]:
        """Every value by its dotted key."""
        values = {name: getattr(self, name) for name, _ in declared(self)}
        for sensor, group in self.by_sensor.items():
            values |= {f'{sensor}.{name}': getattr(group, name) for name, _ in declared(group)}
        return values


def declarations(sensors: Sequence[str] = ('sensor',)) -> dict[str, Declaration]:
    """Every declaration by its dotted key, for sensors of these names."""
    known = dict(declared(Settings))
    for sensor in sensors:
        known |= {f'{sensor}.{name}': entry for name, entry in declared(SensorSettings)}
    return known


def flatten(values: Mapping[str, Any], prefix: str = '') -> Iterator[tuple[str, Any]]:
    """Nested mappings as dotted keys."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f'{prefix}{key}.')
        else:
            yield f'{prefix}{key}', value


def unknown_key(key: str, known: Sequence[str]) -> SettingsError:
    """The error for a key that is not among `known`, with the likeliest intended one."""
    close = [name for name in known if name.endswith(f'.{key}')]
    close += difflib.get_close_matches(key, known, n=1)
    hint = f'; did you mean {close[0]}?' if close else ''
    return SettingsError(f'unknown setting {key!r}{hint}')


def _check_sensor_names(names: Sequence[str]) -> None:
    if not 1 <= len(names) <= MAX_SENSORS or len(set(names)) < len(names):
        raise SettingsError(f'sensors must be 1 to {MAX_SENSORS} different names, not {names}')
    for name in names:
        if not re.fullmatch(r'[A-Za-z]\w*', name, re.ASCII) or name in dict(declared(Settings)):
            raise SettingsError(f'sensors: {name!r} must be a plain word that is not a setting')
