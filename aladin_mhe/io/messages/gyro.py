"""The turn rate about the vertical, from a `sensor_msgs/Imu` that is mounted any way round."""

import logging
import math
from typing import Any

from aladin_mhe.counters import Counters
from aladin_mhe.io.messages.detection import vector
from aladin_mhe.io.messages.frames import Vector, dot
from aladin_mhe.io.messages.names import frame_name
from aladin_mhe.io.messages.poses import deviation
from aladin_mhe.io.messages.robot_frames import RobotFrames
from aladin_mhe.io.messages.stamps import StampReader

logger = logging.getLogger('aladin_mhe')

_Z: Vector = (0.0, 0.0, 1.0)
_LEAST_GRAVITY = 6.0  # m/s^2; with less, the driver has removed it
_HARDEST = 50.0  # m/s^2
_LEVEL = 0.2  # rad from the horizontal
_SETTLED, _MEMORY = 20, 5000  # readings in the mean of gravity
_REVIEW = 0.5  # s between looks at tf
_NOT_MEASURED = -1  # as the first entry of a covariance


class GyroReader:
    """Which way is up comes from /tf_static, or else from gravity, or else is the z axis.

    `frame` replaces the message's frame.
    """

    def __init__(self, frame: str, frames: RobotFrames, counters: Counters) -> None:
        self._frame, self._frames, self._counters = frame_name(frame), frames, counters
        self._stamps = StampReader('the gyro', counters)
        self._reviewed = -math.inf
        self._up_by_tf: Vector | None = None
        self._is_on_joint = False
        self._gravity: Vector = (0.0, 0.0, 0.0)
        self._count = 0

    def read(self, message: Any, received: float) -> tuple[float, float, float] | None:
        """The time, the turn rate and its noise, or None for a message that has been counted."""
        if (time := self._stamps.time(message.header.stamp, received)) is None:
            return None
        stated = message.angular_velocity_covariance.tolist()
        if stated[0] == _NOT_MEASURED:
            self._counters.add('imu_without_gyro', 'the IMU says that it measures no turn rate')
            return None
        if abs(time - self._reviewed) >= _REVIEW:
            self._reviewed = time
            self._look_up(self._frame or frame_name(message.header.frame_id))
        if self._is_on_joint:
            self._counters.add('gyro_on_joint', 'the gyro is not used, as tf has it on a joint')
            return None
        up = self._up_by_tf or self._up_by_gravity(message)
        x, y, z = (dot((stated[i], stated[i + 1], stated[i + 2]), up) for i in (0, 3, 6))
        # An axis that lies level may be NaN, as on a gyro that has only one.
        rates = zip(vector(message.angular_velocity), up, strict=True)
        omega = sum(rate * part for rate, part in rates if rate == rate or abs(part) > _LEVEL)
        return time, omega, deviation(dot((x, y, z), up), 0.0)

    def _look_up(self, frame: str) -> None:
        frames, self._up_by_tf, self._is_on_joint = self._frames, None, False
        if frame in ('', *frames.bases):  # many drivers name the base, however they are mounted
            self._up_by_tf = _Z if self._frame else None
        elif chain := frames.chain(frame):
            self._is_on_joint = not chain.static
            if chain.static and (gyro_in_base := frames.in_base(chain, 0.0)):
                self._up_by_tf = gyro_in_base.unrotate(_Z)

    def _up_by_gravity(self, message: Any) -> Vector:
        """An accelerometer at rest points up (REP 145), and driving averages out."""
        force = vector(message.linear_acceleration)
        is_measured = message.linear_acceleration_covariance[0] != _NOT_MEASURED
        if is_measured and math.hypot(*force) < _HARDEST:
            self._count += 1
            share = 1 / min(self._count, _MEMORY)
            x, y, z = (g + share * (f - g) for g, f in zip(self._gravity, force, strict=True))
            self._gravity = x, y, z
        x, y, z = self._gravity
        if (size := math.hypot(x, y, z)) < _LEAST_GRAVITY:
            return _Z
        if self._count == _SETTLED and z < 0.9 * size:
            logger.info('the IMU is not upright: gravity reads (%.1f, %.1f, %.1f)', x, y, z)
        return x / size, y / size, z / size
