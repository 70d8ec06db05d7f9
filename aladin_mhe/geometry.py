"""Planar poses, as plain (x, y, yaw) tuples."""

import math

Pose = tuple[float, float, float]
Twist = tuple[float, float, float]
"""Forward speed, leftward speed and turn rate."""

ORIGIN: Pose = (0.0, 0.0, 0.0)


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


def arc(distance: float, turn: float, sideways: float = 0.0) -> Pose:
    """Where a robot ends, in its starting frame, after driving `distance` while turning."""
    half = 0.5 * turn
    cos, sin = math.cos(half), math.sin(half)
    ahead, left = (distance * sin / half, sideways * sin / half) if half else (distance, sideways)
    return ahead * cos - left * sin, ahead * sin + left * cos, turn


def increment(start: Pose, end: Pose) -> Pose:
    """Forward, lateral and turn from `start` to `end`, in the frame of the heading halfway."""
    dx, dy, turn = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    cos, sin = math.cos(start[2] + turn / 2), math.sin(start[2] + turn / 2)
    return cos * dx + sin * dy, cos * dy - sin * dx, turn
