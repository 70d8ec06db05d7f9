"""Between planar poses and the three-dimensional ones of `geometry_msgs`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aladin_mhe.geometry import Pose
from aladin_mhe.io.messages.frames import Vector, dot

_PLANAR = np.ix_((0, 1, 5), (0, 1, 5))
UNKNOWN_VARIANCE = 1e2  # drivers write 0, -1, 1e6 or 1e12 for "no idea"


def yaw_of(quaternion: Any) -> float:
    """The heading of a quaternion of any length; 0 for one that is all zeros."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    return math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z)


def is_rotated(quaternion: Any) -> bool:
    """False for a quaternion that its publisher may never have filled in, or that is not finite."""
    x, y, z = quaternion.x, quaternion.y, quaternion.z
    return bool(x or y or z) and math.hypot(x, y, z, quaternion.w) < 1e6


def planar_pose(pose: Any) -> Pose:
    """The x, y and yaw of a `geometry_msgs/Pose`."""
    position = pose.position
    return position.x, position.y, yaw_of(pose.orientation)


def set_planar(position: Any, orientation: Any, pose: Pose) -> None:
    """Write `pose` into the two halves of a new `Pose` or `Transform`."""
    x, y, yaw = pose
    position.x, position.y = float(x), float(y)
    orientation.z, orientation.w = math.sin(0.5 * yaw), math.cos(0.5 * yaw)


def planar_covariance(covariance: ArrayLike) -> NDArray[np.float64]:
    """The 3 x 3 block of x, y and yaw in a message's 36 numbers."""
    return np.asarray(covariance, dtype=float).reshape(6, 6)[_PLANAR]


def spatial_covariance(covariance: ArrayLike) -> NDArray[np.float64]:
    """A message's 36 numbers, from the 3 x 3 covariance of x, y and yaw."""
    full = np.zeros((6, 6))
    full[_PLANAR] = covariance
    return full.ravel()


def deviation(variance: float, unknown: float) -> float:
    """The standard deviation, or `unknown` for a variance that is zero or absurd."""
    return math.sqrt(variance) if 1e-12 < variance < UNKNOWN_VARIANCE else unknown


def variance_along(
    covariance: Sequence[float], direction: Vector, of_rotation: bool = False
) -> float:
    """Of a position along a unit direction, or a rotation about it, from a pose's 36 numbers."""
    rows = (21, 27, 33) if of_rotation else (0, 6, 12)
    x, y, z = (dot((covariance[i], covariance[i + 1], covariance[i + 2]), direction) for i in rows)
    return float(dot((x, y, z), direction))
