"""Planar poses and times in seconds, as ROS messages."""

import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from numpy.typing import NDArray

from aladin_mhe.geometry import Pose

PLANAR = np.array([[0, 1, 5], [6, 7, 11], [30, 31, 35]])
"""Where x, y and yaw lie in the flat 6 x 6 covariance of a message."""

_OUT_OF_PLANE = [14, 21, 28]
_FLAT_FLOOR = 1e-6  # not zero, so that a consumer can invert the matrix


def stamp(seconds: float) -> Time:
    """The nearest stamp that a message can hold."""
    seconds = min(max(seconds, 0.0), 2.0**31 - 1)
    whole = int(seconds)
    # A double resolves today's dates to 0.2 microseconds; the digits below that are noise.
    carry, microseconds = divmod(round((seconds - whole) * 1e6), 1_000_000)
    return Time(sec=whole + carry, nanosec=microseconds * 1000)


def set_pose(message: Any, pose: Pose) -> None:
    """Fill a geometry_msgs/Pose."""
    _fill(message.position, message.orientation, pose)


def set_covariance(message: Any, covariance: NDArray[np.float64]) -> None:
    """Fill a geometry_msgs/PoseWithCovariance from the covariance of x, y and yaw."""
    message.covariance[PLANAR] = covariance
    message.covariance[_OUT_OF_PLANE] = _FLAT_FLOOR


def transform(parent: str, child: str, child_in_parent: Pose, time: Time) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.stamp, message.header.frame_id = time, parent
    _fill(message.transform.translation, message.transform.rotation, child_in_parent)
    return message


def _fill(position: Any, quaternion: Any, pose: Pose) -> None:
    position.x, position.y = float(pose[0]), float(pose[1])
    quaternion.z, quaternion.w = math.sin(pose[2] / 2), math.cos(pose[2] / 2)
