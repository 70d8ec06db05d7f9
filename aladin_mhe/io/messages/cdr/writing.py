"""The bytes of what each step publishes. A stamp is its `sec` and `nanosec`."""

import functools
import math
import struct
from collections.abc import Sequence

from aladin_mhe.geometry import Pose
from aladin_mhe.io.messages.cdr import LITTLE_ENDIAN, PREAMBLE

Stamp = tuple[int, int]
Link = tuple[Stamp, str, str, Pose]
"""A transform: its stamp, the parent, the child, and the child's pose in the parent."""

OUT_OF_PLANE_VARIANCE = 1e-6  # not zero, so that a consumer can invert the matrix

_START = LITTLE_ENDIAN + bytes(2)
_STAMP = struct.Struct('<iI')
_COUNT = struct.Struct('<I')
# Padding stands for the zeros that a planar robot leaves.
_POSE = struct.Struct('<2d24x2d')  # x, y, and the quaternion's z and w
_COVARIANCE = struct.Struct('<2d24xd 2d24xd 16xd24x 24xd16x 32xd8x 2d24xd')  # row by row
_TWIST = struct.Struct('<d32xd288x')  # v and omega, with no covariance


def pose_with_covariance(
    stamp: Stamp, frame: str, pose: Pose, covariance: Sequence[Sequence[float]]
) -> bytes:
    """A `PoseWithCovarianceStamped`, from the 3 x 3 covariance of x, y and yaw."""
    return _with_pose(_START + _STAMP.pack(*stamp) + _string(frame), pose) + _covariance(covariance)


def odometry(link: Link, covariance: Sequence[Sequence[float]], v: float, omega: float) -> bytes:
    return _with_link(_START, link) + _covariance(covariance) + _TWIST.pack(v, omega)


def tf_message(links: Sequence[Link]) -> bytes:
    return functools.reduce(_with_link, links, _START + _COUNT.pack(len(links)))


def _with_link(start: bytes, link: Link) -> bytes:
    stamp, parent, child, pose = link
    return _with_pose(start + _STAMP.pack(*stamp) + _string(parent) + _string(child), pose)


def _with_pose(start: bytes, pose: Pose) -> bytes:
    x, y, yaw = pose
    numbers = _POSE.pack(x, y, math.sin(0.5 * yaw), math.cos(0.5 * yaw))
    return start + bytes((PREAMBLE - len(start)) % 8) + numbers


def _covariance(rows: Sequence[Sequence[float]]) -> bytes:
    x, y, yaw = rows
    return _COVARIANCE.pack(*x, *y, *[OUT_OF_PLANE_VARIANCE] * 3, *yaw)


def _string(text: str) -> bytes:
    """With its closing zero, and padded to a multiple of four."""
    encoded = text.encode()
    return _COUNT.pack(len(encoded) + 1) + encoded + bytes(4 - len(encoded) % 4)
