"""A differential drive among mapped landmarks, seen from a sensor on the robot."""

from typing import Any

import casadi as ca

from aladin_mhe.models.rows import (
    Measurement,
    Motion,
    OdometryCalibration,
    SensorCalibration,
    Viewpoint,
    calibrated,
)

TINY = 1e-12  # keeps derivatives finite on top of a landmark


def move(pose: Any, noise: Any, calibration: OdometryCalibration, motion: Motion) -> Any:
    """The next pose; the same one if `motion` is all zeros. `noise` has unit variance."""
    forward, turn = calibrated(motion, calibration)
    direction = pose[2] + turn / 2 + calibration.travel_angle
    dx, dy = rotate(
        forward + motion.forward_noise * noise[0],
        motion.lateral + motion.lateral_noise * noise[1],
        ca.cos(direction),
        ca.sin(direction),
    )
    return pose + ca.vertcat(dx, dy, turn + motion.turn_noise * noise[2])


def errors(pose: Any, calibration: SensorCalibration, view: Viewpoint, seen: Measurement) -> Any:
    """Predicted minus measured range and bearing."""
    x, y = seen.landmark_x - pose[0], seen.landmark_y - pose[1]
    x, y = rotate(x, y, ca.cos(pose[2]), -ca.sin(pose[2]))
    ahead, left = rotate(x - view.x, y - view.y, view.cos, -view.sin)
    distance = ca.sqrt(ahead**2 + left**2 + seen.height**2 + TINY)
    distance += view.is_depth * (ahead - distance)
    predicted_range = calibration.range_scale * distance + calibration.range_offset
    return ca.vertcat(predicted_range - seen.range, bearing_error(ahead, left, seen))


def bearing_error(x: Any, y: Any, seen: Measurement) -> Any:
    """The angle from the measured bearing to (x, y); wrapped, as it is taken after rotating."""
    along, across = rotate(x, y, seen.bearing_cos, -seen.bearing_sin)
    return ca.atan2(across, along + TINY)


def rotate(x: Any, y: Any, cos: Any, sin: Any) -> tuple[Any, Any]:
    return cos * x - sin * y, sin * x + cos * y
