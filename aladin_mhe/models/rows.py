"""The data that models see. Python fills these fields with numbers, and models with symbols."""

from typing import Any, NamedTuple


class OdometryCalibration(NamedTuple):
    speed_scale: Any
    speed_bias: Any
    turn_scale: Any
    turn_bias: Any
    curvature_bias: Any
    travel_angle: Any
    turn_drag: Any


class SensorCalibration(NamedTuple):
    range_scale: Any
    range_offset: Any


class Motion(NamedTuple):
    """Odometry over one period, in the frame of the heading halfway through it.

    The scales multiply only `scalable_forward` and `scalable_turn`: motion that cannot be told
    from noise comes already scaled, so that it teaches the scales nothing.
    """

    forward: Any
    scalable_forward: Any
    lateral: Any
    turn: Any
    scalable_turn: Any
    seconds: Any
    dragging_turn: Any
    """The size of the turn, signed as the direction of travel."""
    forward_noise: Any
    lateral_noise: Any
    turn_noise: Any


class Viewpoint(NamedTuple):
    """The sensor at the time of a sighting, in the frame of the state that it is tied to."""

    x: Any
    y: Any
    cos: Any
    sin: Any
    is_depth: Any


class Measurement(NamedTuple):
    """One sighting. A precision is 1 / sigma, or 0 for what was not measured."""

    landmark_x: Any
    landmark_y: Any
    height: Any
    range: Any
    bearing_cos: Any
    bearing_sin: Any
    range_precision: Any
    bearing_precision: Any
    range_weight: Any
    """Below 1 where the error repeats that of earlier sightings."""
    bearing_weight: Any


ODOMETRY, SENSOR = len(OdometryCalibration._fields), len(SensorCalibration._fields)


def calibrated(motion: Motion, calibration: OdometryCalibration) -> tuple[Any, Any]:
    """How far the robot really drove and turned."""
    forward = (
        motion.forward
        + calibration.speed_scale * motion.scalable_forward
        + calibration.speed_bias * motion.seconds
        - calibration.turn_drag * motion.dragging_turn
    )
    turn = (
        motion.turn
        + calibration.turn_scale * motion.scalable_turn
        + calibration.turn_bias * motion.seconds
        + calibration.curvature_bias * (motion.forward + motion.scalable_forward)
    )
    return forward, turn
