"""Which calibration values there are, and what the settings say of each."""

from typing import NamedTuple

from aladin_mhe.models.rows import OdometryCalibration, SensorCalibration
from aladin_mhe.settings import Settings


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
