"""The models that a sub-window is made of, and their calibration values."""

from collections.abc import Iterable
from typing import NamedTuple

from aladin_mhe.estimation.horizon.calibration import ODOMETRY_VALUES
from aladin_mhe.models.base import PLACEMENT, SensorModel
from aladin_mhe.models.motion import DifferentialDrive


class Models(NamedTuple):
    motion: DifferentialDrive
    sensors: tuple[SensorModel, ...]
    estimated: tuple[bool, ...]
    """For each calibration value: the odometry's, then each sensor's."""


def calibration_count(model: SensorModel) -> int:
    return len(PLACEMENT) + len(model.calibration)


def calibration_counts(sensors: Iterable[SensorModel]) -> list[int]:
    """How many values the odometry has, and then each sensor."""
    return [ODOMETRY_VALUES, *map(calibration_count, sensors)]
