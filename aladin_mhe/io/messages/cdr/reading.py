"""Odometry, clouds and IMU readings from their bytes, with the names that ROS gives fields."""

import struct
import sys
from collections.abc import Callable
from types import SimpleNamespace as Message
from typing import Any

from aladin_mhe.io.messages import names
from aladin_mhe.io.messages.cdr import LITTLE_ENDIAN, PREAMBLE

_STAMP = struct.Struct('<iI')
_COUNT = struct.Struct('<I')
_CLOUD_SIZE = struct.Struct('<III')  # height, width, number of fields
_FIELD = struct.Struct('<IB3xI')  # offset, datatype, count
_CLOUD_STEPS = struct.Struct('<?3xIII')  # is_bigendian, point_step, row_step, bytes of data


def reader(message_type: str, otherwise: Callable[[bytes], Any]) -> Callable[[bytes], Any] | None:
    """What reads that type, if anything here does. Unusual bytes are left to `otherwise`."""
    read_body = _BODIES.get(message_type)
    if not read_body or sys.byteorder != 'little':
        return None

    def read(data: bytes) -> Any:
        if not data.startswith(LITTLE_ENDIAN):
            return otherwise(data)
        try:
            sec, nanosec = _STAMP.unpack_from(data, PREAMBLE)
            frame, at = _string(data, PREAMBLE + _STAMP.size)
            message = read_body(data, at)
        except (struct.error, IndexError, ValueError):
            return otherwise(data)
        message.header = Message(stamp=Message(sec=sec, nanosec=nanosec), frame_id=frame)
        message.__msgtype__ = message_type  # as rosbags names it
        return message

    return read


def _odometry(data: bytes, at: int) -> Message:
    child, at = _string(data, at)
    numbers = _doubles(data, at, 85)
    pose = Message(position=_vector(*numbers[:3]), orientation=_quaternion(*numbers[3:7]))
    twist = Message(linear=_vector(*numbers[43:46]), angular=_vector(*numbers[46:49]))
    return Message(
        child_frame_id=child,
        pose=Message(pose=pose, covariance=numbers[7:43]),
        twist=Message(twist=twist, covariance=numbers[49:]),
    )


def _imu(data: bytes, at: int) -> Message:
    numbers = _doubles(data, at, 37)
    return Message(
        orientation=_quaternion(*numbers[:4]),
        orientation_covariance=numbers[4:13],
        angular_velocity=_vector(*numbers[13:16]),
        angular_velocity_covariance=numbers[16:25],
        linear_acceleration=_vector(*numbers[25:28]),
        linear_acceleration_covariance=numbers[28:],
    )


def _cloud(data: bytes, at: int) -> Message:
    cloud = Message(fields=[])
    cloud.height, cloud.width, fields = _CLOUD_SIZE.unpack_from(data, at)
    at += _CLOUD_SIZE.size
    for _ in range(fields):
        name, at = _string(data, at)
        offset, datatype, count = _FIELD.unpack_from(data, at)
        cloud.fields.append(Message(name=name, offset=offset, datatype=datatype, count=count))
        at += _FIELD.size
    cloud.is_bigendian, cloud.point_step, cloud.row_step, size = _CLOUD_STEPS.unpack_from(data, at)
    at += _CLOUD_STEPS.size
    cloud.data, cloud.is_dense = memoryview(data)[at : at + size], bool(data[at + size])
    return cloud


def _vector(x: float, y: float, z: float) -> Message:
    return Message(x=x, y=y, z=z)


def _quaternion(x: float, y: float, z: float, w: float) -> Message:
    return Message(x=x, y=y, z=z, w=w)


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


_BODIES: dict[str, Callable[[bytes, int], Message]] = {
    names.ODOMETRY: _odometry,
    names.IMU: _imu,
    names.POINT_CLOUD: _cloud,
}
