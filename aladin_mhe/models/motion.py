"""How a differential drive moves over one period, given its odometry."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from aladin_mhe.models.symbolic import ca, rotate


class OdometryCalibration(NamedTuple):
    speed_scale: Any
    speed_bias: Any
    turn_scale: Any
    turn_bias: Any
    curvature_bias: Any
    travel_angle: Any
    turn_drag: Any
    axle_offset: Any


class Motion(NamedTuple):
    """Odometry over one period, in the frame of the heading halfway through it.

    Calibration multiplies only `scalable_forward`, `scalable_turn` and `dragging_turn`: motion that
    cannot be told from noise comes already scaled, so that it teaches the calibration nothing.
    """

    forward: Any
    scalable_forward: Any
    lateral: Any
    turn: Any
    scalable_turn: Any
    seconds: Any
    dragging_turn: Any
    """The size of the turn, signed as the direction of travel."""


def calibrated(motion: Sequence[Any], calibration: Sequence[Any]) -> tuple[Any, Any]:
    """How far the robot really drove and turned.

    The two start with the fields of `Motion` and of `OdometryCalibration`.
    """
    forward, scalable_forward, _, turn, scalable_turn, seconds, dragging_turn = motion[:7]
    speed_scale, speed_bias, turn_scale, turn_bias, curvature_bias, _, turn_drag = calibration[:7]
    unreported_turn = turn_bias * seconds + curvature_bias * scalable_forward
    return (
        forward + speed_scale * scalable_forward + speed_bias * seconds - turn_drag * dragging_turn,
        turn + turn_scale * scalable_turn + unreported_turn,
    )


class DifferentialDrive:
    def move(self, pose: Any, error: Any, calibration: OdometryCalibration, motion: Motion) -> Any:
        """The next pose, if odometry is off by `error`: along the path, across it, and in yaw.

        With a motion and an error of zeros the pose must stay, as a new window is padded so.
        """
        forward, turn = calibrated(motion, calibration)
        direction = pose[2] + turn / 2 + calibration.travel_angle
        is_moving = ca.logic_or(motion.scalable_forward != 0, motion.scalable_turn != 0)
        lateral = motion.lateral + calibration.axle_offset * turn * is_moving
        dx, dy = rotate(forward + error[0], lateral + error[1], direction)
        return pose + ca.vertcat(dx, dy, turn + error[2])
