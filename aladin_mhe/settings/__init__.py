"""Every setting, declared once. ROS parameters, `--set` and the reference page come from here."""

import dataclasses
import difflib
import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from aladin_mhe.errors import SettingsError
from aladin_mhe.settings.declare import Declaration, check_fields, declared, setting
from aladin_mhe.settings.estimator import (
    CalibrationSettings,
    LocalisationSettings,
    OdometrySettings,
    SolverSettings,
)
from aladin_mhe.settings.inputs import InputSettings
from aladin_mhe.settings.node import NodeSettings
from aladin_mhe.settings.sensors import BUILT_IN_SENSORS, SensorSettings, sensor_declarations

MAX_SENSORS = 16


def _noting_arguments(cls: Any) -> Any:
    """Makes the constructor's own arguments count as given, even where they equal the defaults."""
    construct = cls.__init__

    @functools.wraps(construct)
    def noting(self: Any, **values: Any) -> None:
        construct(self, **{'given': frozenset(values.keys() - {'by_sensor'}), **values})

    cls.__init__ = noting
    return cls


@_noting_arguments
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
    built_in: Mapping[str, SensorSettings] = dataclasses.field(default_factory=dict)
    """The settings of `imu` and `fix`, unless `sensors` has taken their names."""
    given: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False)
    """The keys that the user has set. The estimator learns none of them."""

    def __post_init__(self) -> None:
        check_fields(self)
        _check_sensor_names(self.sensors)
        if strangers := sorted(set(self.by_sensor) - set(self.sensors)):
            raise SettingsError(f'{strangers[0]} is not among the sensors {list(self.sensors)}')
        groups = {name: self.by_sensor.get(name) or SensorSettings() for name in self.sensors}
        object.__setattr__(self, 'by_sensor', groups)
        built_in = {
            name: self.built_in.get(name) or SensorSettings(model=model)
            for name, model in BUILT_IN_SENSORS.items()
            if name not in groups
        }
        object.__setattr__(self, 'built_in', built_in)
        known = self.declarations()
        changed = {key for key, value in self.flat().items() if value != known[key].default}
        object.__setattr__(self, 'given', frozenset(known.keys() & (self.given | changed)))
        if self.subwindows > self.horizon:
            raise SettingsError(
                f'subwindows ({self.subwindows}) cannot exceed horizon ({self.horizon})'
            )
        if len(self.initial_pose) not in (0, 3):
            raise SettingsError(f'initial_pose must be x, y and yaw, not {list(self.initial_pose)}')
        if (datum := self.datum) and not (
            len(datum) in (2, 3) and abs(datum[0]) <= 90 and abs(datum[1]) <= 360
        ):
            raise SettingsError(
                f'datum must be latitude, longitude and optionally yaw, not {list(datum)}'
            )

    def updated(self, changes: Mapping[str, Any]) -> 'Settings':
        """A copy with `changes`, whose keys are dotted or nested as in a parameter file."""
        values = dict(flatten(changes))
        names = dict(declared(self))['sensors'].check(
            'sensors', values.get('sensors', self.sensors)
        )
        groups = {name: self.by_sensor.get(name) or SensorSettings() for name in names}
        models = {f'{name}.model': group.model for name, group in groups.items()}
        known = declarations(names, models | values)
        checked: dict[str, dict[str, Any]] = {}
        for key, value in values.items():
            if key not in known:
                raise unknown_key(key, list(known))
            sensor, _, name = key.rpartition('.')
            checked.setdefault(sensor, {})[name] = known[key].check(key, value)
        by_sensor, built_in = (
            {name: group.updated(checked.get(name, {})) for name, group in some.items()}
            for some in (groups, {k: v for k, v in self.built_in.items() if k not in groups})
        )
        return dataclasses.replace(
            self,
            **checked.get('', {}),
            by_sensor=by_sensor,
            built_in=built_in,
            given=self.given.union(values),
        )

    def declarations(self) -> dict[str, Declaration]:
        """Every declaration by its dotted key, for these sensors and their models."""
        models = {f'{name}.model': group.model for name, group in self.by_sensor.items()}
        return declarations(self.sensors, models)

    def flat(self) -> dict[str, Any]:
        """Every value by its dotted key."""
        groups: dict[str, object] = {'': self, **self.built_in, **self.by_sensor}
        keys = ((key, *key.rpartition('.')) for key in self.declarations())
        return {key: getattr(groups[sensor], name) for key, sensor, _, name in keys}


def declarations(
    sensors: Sequence[str] = ('sensor',), values: Mapping[str, Any] | None = None
) -> dict[str, Declaration]:
    """Every declaration by its dotted key, for sensors of these names.

    A sensor has the settings of the model that `<sensor>.model` among `values` names.
    """
    models = [(values or {}).get(f'{sensor}.model', '') for sensor in sensors]
    for sensor, model in zip(sensors, models, strict=True):
        if not isinstance(model, str):
            raise SettingsError(f'{sensor}.model must be text, not {model!r}')
    return dict(_declarations(tuple(sensors), tuple(models)))


@functools.lru_cache(maxsize=16)
def _declarations(sensors: tuple[str, ...], models: tuple[str, ...]) -> dict[str, Declaration]:
    groups = {name: sensor_declarations(model) for name, model in zip(sensors, models, strict=True)}
    for name, model in BUILT_IN_SENSORS.items():
        groups.setdefault(name, sensor_declarations(model, name))
    return dict(declared(Settings)) | {
        f'{sensor}.{name}': entry for sensor, own in groups.items() for name, entry in own.items()
    }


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
