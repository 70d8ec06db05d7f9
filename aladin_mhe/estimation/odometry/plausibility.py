"""Whether a message of odometry can be motion, judged by the messages before it."""

import math
from typing import NamedTuple

from aladin_mhe.geometry import Pose, Twist, increment, wrap

_ACCELERATION = 5.0, 5.0, 15.0  # m/s^2 and rad/s^2, more than wheels can give
_LEAST_STEP = 0.04, 0.04, 0.08  # m and rad that cannot be told from motion; fitted
_LEAST_CHANGE = 1.0, 1.0, 2.0  # m/s and rad/s; commands do change at once
_JITTER = 0.05  # s by which a stamp may be off
_UNEVEN, _LEEWAY = 0.2, 0.5  # a share of the usual interval, and the seconds that it earns
_MEMORY = 10.0  # s, of how rough the odometry is

SIGMAS = 5.0  # of a stated noise, which chance does not reach
LEAST_CHANGE = min(_LEAST_CHANGE)
"""A velocity that changes by no more than this is never sudden."""


class Message(NamedTuple):
    time: float
    pose: Pose | None
    """In the odom frame. None if the message is a velocity."""
    twist: Twist | None
    v_noise: float
    omega_noise: float
    pose_noise: float = 0.0


def step_between(start: Pose, end: Pose) -> Pose:
    """The increment between two poses whose yaws may be wrapped."""
    return increment(start, (end[0], end[1], start[2] + wrap(end[2] - start[2])))


def is_sudden(twist: Twist, message: Message, elapsed: float, usual: float) -> bool:
    """Whether the velocity in `message` is out of reach, `elapsed` after `twist`."""
    assert message.twist is not None
    if abs(elapsed - usual) > _UNEVEN * usual:  # a distance over it is an uneven speed
        elapsed += _LEEWAY
    noises = message.v_noise, message.v_noise, message.omega_noise
    return any(
        abs(new - old) > least + most * elapsed + SIGMAS * noise
        for new, old, least, most, noise in zip(
            message.twist, twist, _LEAST_CHANGE, _ACCELERATION, noises, strict=True
        )
    )


def wild_fields(message: Message, before: Twist, step: Pose, seconds: float) -> list[bool]:
    """For each field of the twist, whether neither the one `before` nor the pose comes near it."""
    assert message.twist is not None
    noises = message.v_noise, message.v_noise, message.omega_noise
    return [
        min(abs(new - old), abs(new - moved / seconds)) > least + SIGMAS * noise
        for new, old, moved, least, noise in zip(
            message.twist, before, step, _LEAST_CHANGE, noises, strict=True
        )
    ]


class StepCheck:
    """Holds a step of the pose against the velocities around it."""

    def __init__(self) -> None:
        self._roughness = [0.0, 0.0, 0.0]  # the largest excess of late, on each axis

    def excess(self, step: Pose, seconds: float, before: Twist, message: Message) -> list[float]:
        """On each axis, how far `step` lies outside of what either velocity can give.

        Too little motion is no excess, since some drivers update the pose less often than they
        send it.
        """
        seconds += _JITTER
        return [
            max(moved - max(old, new, 0.0) * seconds, min(old, new, 0.0) * seconds - moved, 0.0)
            for moved, old, new in zip(step, before, message.twist or before, strict=True)
        ]

    def allows(self, excess: list[float], seconds: float, message: Message) -> bool:
        """Whether acceleration, the stated noise or the usual roughness explains `excess`."""
        noises = message.v_noise, message.v_noise, message.omega_noise
        return all(
            amount <= max(least, 2 * rough) + (0.5 * most * seconds + SIGMAS * noise) * seconds
            for amount, least, rough, most, noise in zip(
                excess, _LEAST_STEP, self._roughness, _ACCELERATION, noises, strict=True
            )
        )

    def note(self, excess: list[float], seconds: float) -> None:
        """Take `excess` as usual for this odometry."""
        keep = math.exp(-seconds / _MEMORY)
        self._roughness = [
            max(keep * old, new) for old, new in zip(self._roughness, excess, strict=True)
        ]


class TwistCheck:
    """Notices a pose that keeps moving otherwise than the twist beside it says."""

    _MEMORY = 1.0  # s over which both are summed
    _LEAST = 0.1, 0.2  # m and rad by which they may always differ; fitted
    _SHARE = 0.5  # of the motion, since a twist is often filtered or late; fitted

    def __init__(self) -> None:
        self.disagrees = False
        self._by_pose = self._by_twist = (0.0, 0.0, 0.0)
        self._drift = [0.0, 0.0]  # since they began to disagree
        self._has_twist = False  # some drivers leave it at zero

    def variances(self, step: Pose, twist: Twist, seconds: float) -> tuple[float, float]:
        """Of position and yaw in a second, so that the deviation keeps up with the disagreement."""
        self._has_twist = self._has_twist or any(twist)
        keep = math.exp(-seconds / self._MEMORY)
        (x, y, yaw), (tx, ty, tyaw) = self._by_pose, self._by_twist
        self._by_pose = x, y, yaw = keep * x + step[0], keep * y + step[1], keep * yaw + step[2]
        self._by_twist = tx, ty, tyaw = (
            keep * tx + twist[0] * seconds,
            keep * ty + twist[1] * seconds,
            keep * tyaw + twist[2] * seconds,
        )
        # By size, since some drivers give the linear twist in the odom frame.
        pairs = (math.hypot(x, y), math.hypot(tx, ty)), (yaw, tyaw)
        gaps = [
            abs(a - b) if abs(a - b) > least + self._SHARE * max(abs(a), abs(b)) else 0.0
            for (a, b), least in zip(pairs, self._LEAST, strict=True)
        ]
        self.disagrees = self._has_twist and any(gaps)
        if not self.disagrees:
            self._drift = [0.0, 0.0]
            return 0.0, 0.0
        rates = [gap / self._MEMORY for gap in gaps]
        self._drift = [
            max(drift + rate * seconds, gap)
            for drift, rate, gap in zip(self._drift, rates, gaps, strict=True)
        ]
        return 2 * self._drift[0] * rates[0], 2 * self._drift[1] * rates[1]
