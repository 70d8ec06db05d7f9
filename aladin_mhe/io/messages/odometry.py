"""Odometry from poses, from twists or from commands."""

import math
from typing import TYPE_CHECKING, Any

from aladin_mhe.geometry import Pose, arc, compose
from aladin_mhe.io.messages.poses import deviation, planar_pose
from aladin_mhe.io.messages.stamps import StampReader

if TYPE_CHECKING:
    from aladin_mhe.estimation.estimator import Estimator

_ORIGIN = (0.0, 0.0, 0.0)
_STILL = 1e-3  # m/s and rad/s


class OdometryReader:
    """Adds `Odometry`, `TwistStamped` and `Twist` messages to an estimator."""

    def __init__(self, estimator: 'Estimator') -> None:
        self._estimator = estimator
        self._stamps = StampReader('the odometry', estimator.counters)
        self._has_pose = False
        self._reckoned: Pose = _ORIGIN
        self._last_twist = (0.0, 0.0, 0.0)
        self.commands = False
        """Whether the messages are commands, which stop coming when the robot is idle."""

    def add(self, message: Any, received: float) -> float | None:
        """Return the time at which the message was used, or None if it was dropped."""
        estimator = self._estimator
        self.commands = not hasattr(message, 'pose')
        if not hasattr(message, 'header'):
            estimator.add_odometry(received, message.linear.x, message.angular.z)
            return received
        if (time := self._stamps.time(message.header.stamp, received)) is None:
            return None
        if self.commands:
            estimator.add_odometry(time, message.twist.linear.x, message.twist.angular.z)
            return time
        twist, covariance = message.twist.twist, message.twist.covariance
        v, omega = twist.linear.x, twist.angular.z
        noise = deviation(covariance[0], 0.0), deviation(covariance[35], 0.0)
        if estimator.settings.odometry_source == 'twist':
            estimator.add_odometry(time, v, omega, *noise)
            return time
        pose = planar_pose(message.pose.pose)
        self._has_pose = self._has_pose or (pose != _ORIGIN and math.isfinite(sum(pose)))
        if not self._has_pose:
            pose = self._reckon(time, v, omega)
        estimator.add_odometry_pose(time, *pose, *noise)
        return time

    def _reckon(self, time: float, v: float, omega: float) -> Pose:
        """Integrate the twist, for as long as the driver has never filled in the pose."""
        then, last_v, last_omega = self._last_twist
        settings = self._estimator.settings
        if max(abs(last_v), abs(last_omega)) > _STILL and 0.0 < time - then < settings.max_gap:
            step = arc(last_v * (time - then), last_omega * (time - then))
            self._reckoned = compose(self._reckoned, step)
            self._estimator.counters.add(
                'odometry_without_pose',
                'odometry has a twist but its pose stays zero: using the twist, as '
                'odometry_source=twist would',
            )
        if not (abs(v) <= settings.max_speed and abs(omega) <= settings.max_turn_rate):
            self._estimator.counters.add('malformed_odometry', f'a twist reads {v:g}, {omega:g}')
            v, omega = last_v, last_omega
        self._last_twist = time, v, omega
        return self._reckoned
