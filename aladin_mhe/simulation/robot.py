"""A differential-drive robot with noisy, biased odometry."""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

from aladin_mhe.geometry import Pose, arc, compose
from aladin_mhe.settings.declare import check_fields, setting
from aladin_mhe.simulation.settings import like


@dataclass(frozen=True, kw_only=True)
class RobotSettings:
    """The errors follow the estimator's model, and each bias is one sigma of its prior."""

    rate: float = setting(20.0, 'Odometry and ground truth.', 'Hz', (1.0, 1000.0))
    speed_scale: float = like('speed_scale', 1.05)
    speed_bias: float = like('speed_bias', 0.01)
    turn_scale: float = like('turn_scale', 0.95)
    turn_bias: float = like('turn_bias', 0.01)
    curvature_bias: float = like('curvature_bias')
    travel_angle: float = like('travel_angle', 0.03)
    position_noise: float = like('position_noise')
    yaw_noise: float = like('yaw_noise')
    forward_noise: float = like('forward_noise')
    lateral_noise: float = like('lateral_noise')
    steering_noise: float = like('steering_noise')
    turn_noise: float = like('turn_noise')

    def __post_init__(self) -> None:
        check_fields(self)


class RobotState(NamedTuple):
    """What any simulator tells of its robot."""

    time: float
    robot_in_map: Pose
    robot_in_odom: Pose
    velocity: tuple[float, float]
    """Speed and turn rate, as odometry reports them."""


class Robot:
    """Moves as it is told, slips a little sideways, and misreports how it moved."""

    def __init__(self, pose: Pose, settings: RobotSettings, seed: int = 0) -> None:
        self.pose = pose
        """The true pose in the map frame. Assign to it to carry the robot off."""
        self.robot_in_odom: Pose = (0.0, 0.0, 0.0)
        self._settings = settings
        self._gauss = random.Random(f'robot {seed}').gauss

    def drive(self, v: float, omega: float, duration: float) -> tuple[float, float]:
        """Hold a true speed and turn rate for `duration`; return those that odometry reports."""
        self._move(v * duration, omega * duration, duration)
        distance, turn = self._misreport(v * duration, omega * duration, duration)
        self.robot_in_odom = compose(self.robot_in_odom, arc(distance, turn))
        return distance / duration, turn / duration

    def _move(self, distance: float, turn: float, duration: float) -> None:
        if not (distance or turn):
            return  # a parked robot stands still, whatever its odometry says
        s = self._settings
        slip = self._noise(s.position_noise**2 * duration + s.lateral_noise**2 * abs(distance))
        ahead, left, _ = arc(distance, turn)
        dx, dy, _ = compose((0.0, 0.0, s.travel_angle), (ahead, left + slip, 0.0))
        self.pose = compose(self.pose, (dx, dy, turn))

    def _misreport(self, distance: float, turn: float, duration: float) -> tuple[float, float]:
        s = self._settings
        distance_error = s.speed_bias * duration + self._noise(
            s.position_noise**2 * duration + s.forward_noise**2 * abs(distance)
        )
        turn_error = s.turn_bias * duration + s.curvature_bias * distance
        turn_error += self._noise(
            s.yaw_noise**2 * duration
            + s.steering_noise**2 * abs(distance)
            + s.turn_noise**2 * abs(turn)
        )
        return (distance - distance_error) / s.speed_scale, (turn - turn_error) / s.turn_scale

    def _noise(self, variance: float) -> float:
        return self._gauss(0.0, math.sqrt(variance))
