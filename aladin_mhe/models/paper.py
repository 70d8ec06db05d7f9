"""The paper's model: exact Euler dynamics, and the robot's range and bearing from a beacon."""

from typing import Any

import casadi as ca

from aladin_mhe.models.landmarks import TINY, bearing_error, rotate
from aladin_mhe.models.rows import (
    Measurement,
    Motion,
    OdometryCalibration,
    SensorCalibration,
    Viewpoint,
)


def move(pose: Any, noise: Any, calibration: OdometryCalibration, motion: Motion) -> Any:
    chord = motion.forward + motion.scalable_forward
    turn = motion.turn + motion.scalable_turn
    distance = chord * ca.if_else(turn**2 > TINY, turn / 2 / ca.sin(turn / 2), 1)
    return pose + ca.vertcat(distance * ca.cos(pose[2]), distance * ca.sin(pose[2]), turn)


def errors(pose: Any, calibration: SensorCalibration, view: Viewpoint, seen: Measurement) -> Any:
    dx, dy = rotate(view.x, view.y, ca.cos(pose[2]), ca.sin(pose[2]))
    x, y = pose[0] + dx - seen.landmark_x, pose[1] + dy - seen.landmark_y
    return ca.vertcat(ca.sqrt(x**2 + y**2 + TINY) - seen.range, bearing_error(x, y, seen))
