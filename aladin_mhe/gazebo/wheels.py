"""Odometry from the angles of the wheels, which knows nothing of how they slip."""

from aladin_mhe.geometry import Pose, arc, compose, wrap

WHEEL_RADIUS = 0.1  # m, as in worlds/robot.sdf
WHEEL_SEPARATION = 0.34


class WheelOdometry:
    def __init__(self) -> None:
        self.robot_in_odom: Pose = (0.0, 0.0, 0.0)
        self.velocity = (0.0, 0.0)
        """Speed and turn rate between the last two readings."""
        self._last: tuple[float, float, float] | None = None

    def update(self, time: float, left: float, right: float, command: tuple[float, float]) -> None:
        """Take the wheels' angles, which are known only up to whole turns.

        After a long gap between readings, the commanded speed and turn rate settle how many.
        """
        last, self._last = self._last, (time, left, right)
        if last is None or time <= last[0]:
            return
        elapsed = time - last[0]
        v, sideways = command[0], 0.5 * WHEEL_SEPARATION * command[1]
        left_rolled = _rolled(left - last[1], (v - sideways) * elapsed)
        right_rolled = _rolled(right - last[2], (v + sideways) * elapsed)
        distance = 0.5 * (left_rolled + right_rolled)
        turn = (right_rolled - left_rolled) / WHEEL_SEPARATION
        self.robot_in_odom = compose(self.robot_in_odom, arc(distance, turn))
        self.velocity = distance / elapsed, turn / elapsed


def _rolled(angle: float, expected: float) -> float:
    return expected + WHEEL_RADIUS * wrap(angle - expected / WHEEL_RADIUS)
