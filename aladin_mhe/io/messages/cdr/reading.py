"""Odometry, clouds and IMU readings from their bytes."""

import struct
import sys
from collections.abc import Callable
from typing import Any

from aladin_mhe.io.messages import names
from aladin_mhe.io.messages.cdr import LITTLE_ENDIAN, PREAMBLE, tuples
from aladin_mhe.io.messages.cdr.tuples import Quaternion, Vector3

_STAMP = struct.Struct('<iI')
_COUNT = struct.Struct('<I')
_CLOUD_SIZE = struct.Struct('<III')  # height, width, number of fields
_FIELD = struct.Struct('<IB3xI')  # offset, datatype, count
_CLOUD_STEPS = struct.Struct('<III')  # point_step, row_step, bytes of data


def reader(message_type: str, otherwise: Callable[[bytes], Any]) -> Callable[[bytes], Any] | None:
    """What reads that type, if anything here does. Unusual bytes are left to `otherwise`."""
    read_body = _BODIES.get(message_type)
    if not read_body or sys.byteorder != 'little':
        return None

    def read(data: bytes) -> Any:
        if not data.startswith(LITTLE_ENDIAN):
            return otherwise(data)
        try:
            stamp = tuples.Time(*_STAMP.unpack_from(data, PREAMBLE))
            frame, at = _string(data, PREAMBLE + _STAMP.size)
            return read_body(tuples.Header(stamp, frame), data, at)
        except (struct.error, IndexError, ValueError):
            return otherwise(data)

    return read


def _odometry(header: tuples.Header, data: bytes, at: int) -> tuples.Odometry:
    child, at = _string(data, at)
    numbers = _doubles(data, at, 85)
    pose = tuples.Pose(Vector3(*numbers[:3]), Quaternion(*numbers[3:7]))
    twist = tuples.Twist(Vector3(*numbers[43:46]), Vector3(*numbers[46:49]))
    stated_pose = tuples.PoseWithCovariance(pose, numbers[7:43])
    stated_twist = tuples.TwistWithCovariance(twist, numbers[49:])
    return tuples.Odometry(header, child, stated_pose, stated_twist)


def _imu(header: tuples.Header, data: bytes, at: int) -> tuples.Imu:
    numbers = _doubles(data, at, 37)
    orientation = Quaternion(*numbers[:4]), numbers[4:13]
    turn = Vector3(*numbers[13:16]), numbers[16:25]
    force = Vector3(*numbers[25:28]), numbers[28:]
    return tuples.Imu(header, *orientation, *turn, *force)


def _cloud(header: tuples.Header, data: bytes, at: int) -> tuples.PointCloud2:
    height, width, count = _CLOUD_SIZE.unpack_from(data, at)
    at += _CLOUD_SIZE.size
    fields = []
    for _ in range(count):
        name, at = _string(data, at)
        fields.append(tuples.PointField(name, *_FIELD.unpack_from(data, at)))
        at += _FIELD.size
    point_step, row_step, size = _CLOUD_STEPS.unpack_from(data, at + 4)
    start = at + 4 + _CLOUD_STEPS.size
    layout = height, width, tuple(fields), bool(data[at]), point_step, row_step
    points, is_dense = memoryview(data)[start : start + size], bool(data[start + size])
    return tuples.PointCloud2(header, *layout, points, is_dense)


def _string(data: bytes, at: int) -> tuple[str, int]:
    """The text, and the next multiple of four after it."""
    (size,) = _COUNT.unpack_from(data, at)
    end = at + 3 + size
    if not size or data[end]:
        raise ValueError('a string does not end in zero')
    return data[at + 4 : end].decode(), (end + 4) & ~3


def _doubles(data: bytes, at: int, count: int) -> Any:
    at += (PREAMBLE - at) % 8
    if len(data) < at + 8 * count:
        raise ValueError('the message is cut short')
    return memoryview(data)[at : at + 8 * count].cast('d')


_BODIES: dict[str, Callable[[tuples.Header, bytes, int], Any]] = {
    names.ODOMETRY: _odometry,
    names.IMU: _imu,
    names.POINT_CLOUD: _cloud,
}
