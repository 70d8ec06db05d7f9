"""Planar poses, as plain (x, y, yaw) tuples."""

import math

Pose = tuple[float, float, float]


def wrap(angle: float) -> float:
    """The same direction in [-pi, pi]."""
    return math.remainder(angle, math.tau)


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


def arc(distance: float, turn: float) -> Pose:
    """Where a robot ends, in its starting frame, after driving `distance` while turning."""
    half = 0.5 * turn
    sin = math.sin(half)
    chord = distance * sin / half if half else distance
    return chord * math.cos(half), chord * sin, turn
