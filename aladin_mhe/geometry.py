"""Planar poses, as plain (x, y, yaw) tuples."""

import math
from typing import Any

Pose = tuple[float, float, float]
Twist = tuple[float, float, float]
"""Forward speed, leftward speed and turn rate."""

ORIGIN: Pose = (0.0, 0.0, 0.0)


def wrap(angle: float) -> float:
    """The same direction in [-pi, pi]."""
    return math.remainder(angle, math.tau)


def wrap_each(angles: Any) -> Any:
    """An array of angles, each into [-pi, pi)."""
    return (angles + math.pi) % math.tau - math.pi


def compose(b_in_a: Pose, c_in_b: Pose) -> Pose:
    """Return c_in_a. The yaw is not wrapped."""
    x, y, yaw = b_in_a
    dx, dy, dyaw = c_in_b
    cos, sin = math.cos(yaw), math.sin(yaw)
    return x + cos * dx - sin * dy, y + sin * dx + cos * dy, yaw + dyaw


def between(b_in_a: Pose, c_in_a: Pose) -> Pose:
    """Return c_in_b. The yaw is not wrapped."""
    x, y, yaw = b_in_a
    dx, dy = c_in_a[0] - x, c_in_a[1] - y
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * dx + sin * dy, cos * dy - sin * dx, c_in_a[2] - yaw


def invert(b_in_a: Pose) -> Pose:
    """Return a_in_b."""
    return between(b_in_a, (0.0, 0.0, 0.0))


def arc(distance: float, turn: float, sideways: float = 0.0) -> Pose:
    """Where a robot ends, in its starting frame, after driving `distance` while turning."""
    return driven(ORIGIN, (distance, sideways, turn), 1.0)


def driven(start: Pose, twist: Twist, seconds: float) -> Pose:
    """Where a robot ends that keeps to `twist` for so long."""
    (x, y, yaw), (v, lateral, omega) = start, twist
    half = 0.5 * omega * seconds
    chord = seconds * math.sin(half) / half if half else seconds
    cos, sin = chord * math.cos(yaw + half), chord * math.sin(yaw + half)
    return x + v * cos - lateral * sin, y + v * sin + lateral * cos, yaw + omega * seconds


def increment(start: Pose, end: Pose) -> Pose:
    """Forward, lateral and turn from `start` to `end`, in the frame of the heading halfway."""
    (x, y, yaw), (end_x, end_y, end_yaw) = start, end
    dx, dy, turn = end_x - x, end_y - y, end_yaw - yaw
    halfway = yaw + 0.5 * turn
    cos, sin = math.cos(halfway), math.sin(halfway)
    return cos * dx + sin * dy, cos * dy - sin * dx, turn
