"""What a sensor detected, still in the sensor's own frame."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aladin_mhe.io.messages.frames import Vector


class Detection(NamedTuple):
    """One landmark, as a range and bearing or as a position. It has a `Layout`'s fields."""

    id: Any = ''
    range: float = math.nan
    bearing: float = math.nan
    position: Vector | None = None
    range_noise: float = math.nan
    bearing_noise: float = math.nan
    pitch: float = 0.0
    covariance: Sequence[float] | None = None
    """Of the pose, as 36 numbers."""
    header: Any = None
    """The detection's own, where it has one."""
    yaw: Any = math.nan
    """The way that a tag faces: an angle, or the quaternion of its pose."""
    yaw_noise: float = math.nan
    class_name: Any = ''
    values: Mapping[str, float] | None = None
    """What is passed on as it is, by name."""


def vector(point: Any) -> Vector:
    return float(point.x), float(point.y), float(getattr(point, 'z', 0.0))
