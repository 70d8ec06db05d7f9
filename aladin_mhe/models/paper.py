"""The paper's model: exact Euler dynamics, and the robot's range and bearing from a beacon."""

from typing import Any

from aladin_mhe.models.landmarks import RangeBearing
from aladin_mhe.models.motion import DifferentialDrive, Motion, OdometryCalibration
from aladin_mhe.models.symbolic import TINY, ca


class ExactEuler(DifferentialDrive):
    def move(self, pose: Any, error: Any, calibration: OdometryCalibration, motion: Motion) -> Any:
        chord = motion.forward + motion.scalable_forward
        turn = motion.turn + motion.scalable_turn
        distance = chord * ca.if_else(turn**2 > TINY, turn / 2 / ca.sin(turn / 2), 1)
        return pose + ca.vertcat(distance * ca.cos(pose[2]), distance * ca.sin(pose[2]), turn)


class Beacon(RangeBearing):
    least_landmarks = 1  # the bearing is in the map frame
    has_outliers = False

    def residual(self, sensor: Any, landmark: Any, measured: Any, calibration: Any) -> list[Any]:
        x, y = sensor.x - landmark.x, sensor.y - landmark.y
        distance, bearing = ca.sqrt(x**2 + y**2 + TINY), ca.atan2(y, x + TINY)
        return [distance - measured.range, bearing - measured.bearing]
