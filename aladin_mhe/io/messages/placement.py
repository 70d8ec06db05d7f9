"""A sensor's pose on the robot, split into a planar mounting and a remaining rotation."""

import math
from typing import NamedTuple

from aladin_mhe.estimation.records import Mounting
from aladin_mhe.geometry import wrap
from aladin_mhe.io.messages.frames import IDENTITY, OPTICAL_IN_BODY, Transform


class Placement(NamedTuple):
    """How to take a sensor's readings into the ground plane."""

    mounting: Mounting | None
    """None leaves it to the sensor's settings."""
    axes: Transform
    """The sensor's axes in a level frame whose x is the mounting's yaw."""
    handedness: float
    """-1 for a sensor that hangs upside down, and so counts bearings clockwise."""
    optical: bool
    """Whether the sensor's z axis is taken as forward, and not its x axis."""


def place(sensor_in_robot: Transform, optical: bool = False) -> Placement:
    """Split a sensor's pose into a planar mounting and what remains of its rotation."""
    x_axis, y_axis, z_axis, (x, y, z) = sensor_in_robot
    optical = optical or y_axis[2] < -0.7  # y points down
    if optical:
        forward, upright = z_axis, -y_axis[2]
        if math.hypot(forward[0], forward[1]) < 1e-6:  # facing the ceiling or the floor
            forward = y_axis
    else:
        forward, upright = x_axis, z_axis[2]
    yaw = wrap(math.atan2(forward[1], forward[0]))
    cos, sin = math.cos(yaw), math.sin(yaw)
    unturn = Transform((cos, -sin, 0.0), (sin, cos, 0.0))
    axes = unturn.compose(sensor_in_robot._replace(origin=IDENTITY.origin))
    return Placement(Mounting(x, y, yaw, z), axes, -1.0 if upright < -1e-6 else 1.0, optical)


def by_settings(optical: bool) -> Placement:
    """The placement of a level sensor whose mounting is in the settings."""
    return Placement(None, OPTICAL_IN_BODY if optical else IDENTITY, 1.0, optical)
