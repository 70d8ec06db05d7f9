"""What goes into the estimator and what comes out. SI units, angles in radians."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.geometry import Pose

Record = TypeVar('Record', bound=tuple[Any, ...])


class Sighting(NamedTuple):
    """One landmark, as one sensor saw it. NaN is not measured, or for a noise, not known."""

    id: str | int
    range: float = math.nan
    bearing: float = math.nan
    range_noise: float = math.nan
    bearing_noise: float = math.nan


class Mounting(NamedTuple):
    """A sensor's place in the robot's frame."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    z: float = 0.0


class Residual(NamedTuple):
    """A sighting minus its prediction, before the sighting was used. NaN is not measured."""

    time: float
    sensor: str
    id: str
    range: float
    bearing: float
    range_spread: float
    """The standard deviation expected of `range`, from the sensor and the pose together."""
    bearing_spread: float
    accepted: bool


class Timing(NamedTuple):
    """What one step cost. Times are in seconds."""

    total: float
    local: tuple[float, ...]
    """Time in local solves, for each sub-window."""
    communication: float
    coordination: float
    rounds: int
    sensitivity_updates: int
    bytes_up: int
    bytes_down: int
    residual: float
    """The largest change to any variable in the last round."""


class SmoothedPose(NamedTuple):
    """A state as it leaves the window, having seen a horizon of later data."""

    time: float
    x: float
    y: float
    yaw: float


@dataclass(slots=True)
class Estimate:
    """The pose in the map frame at `time`, from data stamped up to `time` only."""

    time: float
    x: float
    y: float
    yaw: float
    covariance: NDArray[np.float64]
    """3 x 3, of (x, y, yaw)."""
    status: str
    """`tracking`; `coasting` after a failed solve; `lost` while sightings contradict the pose."""
    v: float
    omega: float
    """Calibrated speed and turn rate over the last period."""
    robot_in_odom: Pose
    """Uncalibrated odometry at `time`; in the `odom` frame if odometry came as poses."""
    calibration: dict[str, float]
    """The values that are being estimated, by the name of their setting."""
    residuals: list[Residual]
    """The sightings that were new in this step."""
    smoothed: SmoothedPose | None
    timing: Timing

    @property
    def pose(self) -> Pose:
        return self.x, self.y, self.yaw


def maker(record: type[Record]) -> Callable[[Iterable[Any]], Record]:
    """Builds a named tuple from its values without the Python call that its constructor is."""
    return functools.partial(tuple.__new__, record)
