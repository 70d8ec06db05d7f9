"""Odometry from poses, from twists or from commands."""

import math
from typing import TYPE_CHECKING, Any

from aladin_mhe.estimation.records import Estimate
from aladin_mhe.geometry import ORIGIN, Pose, Twist, arc, between, compose, invert
from aladin_mhe.io.messages.child_frame import ChildFrame
from aladin_mhe.io.messages.frames import Transform
from aladin_mhe.io.messages.poses import UNKNOWN_VARIANCE, deviation, planar_pose
from aladin_mhe.io.messages.stamps import StampReader

if TYPE_CHECKING:
    from aladin_mhe.estimation.estimator import Estimator
    from aladin_mhe.estimation.inputs.front_end import FrontEnd

_STILL = 1e-3  # m/s and rad/s
_NEAR_ORIGIN = 0.2  # m
_FARTHEST = 1e8  # m from the origin of the odometry frame; UTM reaches a tenth of it
_GYRO_HOLDS = 0.5  # s
_NO_TURN_RATE = 9.0  # rad/s, as a noise
_LONGEST_STEP = 100.0  # m; a driver's pose that steps further must be repeated to be believed


class OdometryReader:
    """Adds `Odometry`, `TwistStamped` and `Twist` messages to an estimator.

    The estimator is given the base's motion in the *input frame*. Its origin is where the base
    stands when the driver's pose is zero, so that the estimator can tell a restart. It lies
    elsewhere if only velocities are given, or if the child frame's offset has changed on the way.
    """

    def __init__(self, estimator: 'FrontEnd') -> None:
        self._estimator = estimator
        self._stamps = StampReader('the odometry', estimator.counters)
        self.child = ChildFrame()
        self.commands = False
        """Whether the messages are commands, which stop coming when the robot is idle."""
        self.pose: Pose = ORIGIN
        """Of the base in the input frame, at the last message."""
        self.first_pose: Pose | None = None
        """The same at the first message."""
        self.gyro_time: float | None = None
        """The stamp of the gyro's last reading."""
        self._odom_in_input: Pose = ORIGIN
        self._has_pose = self._has_twist = False
        self._last_velocity: tuple[float, Twist] = -math.inf, ORIGIN
        self._last_position: tuple[float, ...] = (0.0, 0.0)
        self._believed: tuple[float, Any] | None = None
        """The time and the pose of the last message whose pose was plausible."""

    def add(self, message: Any, received: float) -> float | None:
        """Return the time at which the message was used, or None if it was dropped."""
        self.commands = not hasattr(message, 'pose')
        stamped = hasattr(message, 'header')
        time = self._stamps.time(message.header.stamp, received) if stamped else received
        if time is None:
            return None
        if self.commands:
            self._add_velocity(time, self.child.velocity(message.twist if stamped else message))
            return time
        velocity = self.child.velocity(message.twist.twist)
        noise = self.child.noise(message.twist.covariance)
        if self.gyro_time is not None:
            if math.isnan(velocity[2]):
                velocity = velocity[0], velocity[1], 0.0
            # Without a gyro, even a turn rate that its driver disowns is better than none.
            is_disowned = message.twist.covariance[35] >= UNKNOWN_VARIANCE
            if is_disowned and abs(time - self.gyro_time) < _GYRO_HOLDS:
                noise = noise[0], _NO_TURN_RATE
        stated, variances = message.pose.pose, message.pose.covariance
        planar = planar_pose(stated)
        plausible = self._note_pose(time, stated, planar)
        if self._estimator.settings.odometry_source == 'twist':
            self._add_velocity(time, velocity, noise)
            return time
        pose = planar if self.child.coincides else self.child.pose(stated)
        if self._odom_in_input != ORIGIN and math.isfinite(sum(pose)):
            pose = compose(self._odom_in_input, pose)
        if not self._has_pose:
            pose = self._pose_from_twist(time, velocity, pose)
        elif plausible:
            self.pose = pose
        self.first_pose = self.first_pose or self.pose
        # Some drivers leave the twist at zero, or at 1e-9 of the speed, however they move.
        speed = math.hypot(*velocity)
        self._has_twist = self._has_twist or speed > _STILL
        self._estimator.add_odometry_pose(
            time,
            *pose,
            *noise,
            twist=velocity if self._has_twist and math.isfinite(speed) else None,
            pose_noise=deviation(max(variances[0], variances[7]), 0.0),
        )
        return time

    def change_child(self, child_in_base: Transform | None) -> Pose:
        """Use another offset of the child frame, without a step in what the estimator is given.

        Returns the new base in the old.
        """
        old, self.child = self.child, ChildFrame(child_in_base)
        if self._believed:
            before, after = (child.pose(self._believed[1]) for child in (old, self.child))
            self._odom_in_input = compose(compose(self._odom_in_input, before), invert(after))
        else:
            self._align_origins()
        return old.base_in_child.inverse().compose(self.child.base_in_child).planar()

    def odom_in_map(self, estimate: Estimate, estimator: 'Estimator | None') -> Pose:
        """The transform that completes the driver's own, from its odometry frame to the base."""
        is_twist = self._estimator.settings.odometry_source == 'twist'
        if estimator and is_twist and self._has_pose and self._believed:
            time, pose = self._believed
            if time == self._last_velocity[0] and (then := estimator.predict(time)):
                self._odom_in_input = compose(then.robot_in_odom, invert(self.child.pose(pose)))
        return compose(estimate.pose, between(estimate.robot_in_odom, self._odom_in_input))

    def _align_origins(self) -> None:
        self._odom_in_input = invert(self.child.base_in_child.planar())

    def _note_pose(self, time: float, pose: Any, planar: Pose) -> bool:
        """Whether the driver's pose is plausible."""
        x, y, yaw = planar
        last, self._last_position = self._last_position, (x, y)
        if not (math.hypot(x, y) < _FARTHEST and math.isfinite(yaw)):
            return False
        self._has_pose = self._has_pose or planar != ORIGIN
        if self._believed:
            believed = self._believed[1].position
            step = math.hypot(x - believed.x, y - believed.y)
            if min(step, math.dist((x, y), last), math.hypot(x, y)) >= _LONGEST_STEP:
                return False
            if math.hypot(x, y) < _NEAR_ORIGIN < step:  # a restart
                self._align_origins()
        self._believed = time, pose
        return True

    def _add_velocity(
        self, time: float, velocity: Twist, noise: tuple[float, float] = (0.0, 0.0)
    ) -> None:
        v, lateral, omega = velocity
        self._estimator.add_odometry(time, v, omega, *noise, lateral=lateral)
        self.first_pose = ORIGIN
        self._integrate(time, velocity)

    def _pose_from_twist(self, time: float, velocity: Twist, at_rest: Pose) -> Pose:
        """Dead reckoning, for as long as the driver has never filled in the pose."""
        counters = self._estimator.counters
        if self.first_pose is None and math.hypot(*at_rest) < _FARTHEST:
            self.pose = at_rest
        before = self.pose
        if not self._integrate(time, velocity):
            counters.add('malformed_odometry', 'a twist reads {:g}, {:g}, {:g}'.format(*velocity))
        if self.pose != before:
            counters.add(
                'odometry_without_pose',
                'odometry has a twist but its pose stays zero: using the twist, as '
                'odometry_source=twist would',
            )
        return self.pose

    def _integrate(self, time: float, velocity: Twist) -> bool:
        """Move `pose` on to `time`. False if the new velocity is impossible, and so not kept."""
        settings = self._estimator.settings
        then, (v, lateral, omega) = self._last_velocity
        if (
            math.hypot(v, lateral, omega) > _STILL
            and 0.0 < (span := time - then) < settings.max_gap
        ):
            self.pose = compose(self.pose, arc(v * span, omega * span, lateral * span))
        possible = (
            math.hypot(*velocity[:2]) <= settings.max_speed
            and abs(velocity[2]) <= settings.max_turn_rate
        )
        self._last_velocity = time, velocity if possible else (v, lateral, omega)
        return possible
