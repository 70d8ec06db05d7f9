"""A log, or an unbroken piece of one, as arrays."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.inputs.sensors import Sensor

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

ANONYMOUS = -1


@dataclass(frozen=True)
class Readings:
    """Those of one sensor, a row for each, in the order of their frames."""

    sensor: Sensor
    time: Array
    """Of the frame: the readings of one message share it."""
    offset: Array
    """Seconds after that at which a sweep passed."""
    label: Indices
    """The id, as its place in a list of names, or ANONYMOUS."""
    kind: Indices
    """The same for the class of an anonymous reading."""
    values: Array
    """A column for each channel. NaN is not measured."""
    stated: Array
    """The noise that the message gave for each channel, or NaN."""
    extras: Array
    """The model's fields."""
    mounting: Array
    """x, y, yaw and z."""

    def select(self, rows: Any) -> 'Readings':
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)[1:]})


@dataclass
class Drive:
    """Odometry has a row for each period."""

    log: int
    """Which of the logs it is from."""
    name: str
    times: Array
    stages: Array
    """The `Stage` that leads to each time, with the odometry's scales at 1."""
    gyro: Array
    """The `GyroReading` over that stage, or NaN."""
    robot_in_odom: Array
    readings: list[Readings] = field(default_factory=list)
