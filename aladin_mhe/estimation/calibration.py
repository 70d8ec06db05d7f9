"""Which calibration values there are, and what the settings say of each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.models.rows import OdometryCalibration, SensorCalibration
from aladin_mhe.settings import Settings

_IMPLAUSIBLE = 10.0  # priors


class CalibrationValue(NamedTuple):
    name: str
    value: float
    prior: float
    estimated: bool


def calibration_values(settings: Settings) -> list[CalibrationValue]:
    """The odometry's values, then each sensor's, named as their settings are."""
    groups: list[tuple[str, object, tuple[str, ...]]] = [
        ('', settings, OdometryCalibration._fields)
    ]
    groups += [(f'{n}.', g, SensorCalibration._fields) for n, g in settings.by_sensor.items()]
    return [
        CalibrationValue(
            prefix + name,
            getattr(group, name),
            getattr(group, f'{name}_prior'),
            getattr(group, f'calibrate_{name}') and settings.model != 'paper',
        )
        for prefix, group, names in groups
        for name in names
    ]


def warn_if_implausible(
    values: Sequence[CalibrationValue], estimated: Mapping[str, float], counters: Counters
) -> None:
    """Calibration can make up for a wrong set-up, such as a map in the wrong unit."""
    for name, start, prior, _ in values:
        if abs((value := estimated.get(name, start)) - start) > _IMPLAUSIBLE * prior:
            detail = f'{name} has gone from {start:g} to {value:.3g}: check mounting and units'
            counters.add('implausible_calibration', detail)
