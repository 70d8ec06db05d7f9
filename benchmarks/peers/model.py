"""What a peer is told about a robot. The arithmetic takes numbers, arrays and CasADi symbols."""

from typing import Any, NamedTuple

PERIOD = 0.1
HORIZON = 25
INITIAL_NOISE = 0.1  # m and rad


def _sign(value: Any) -> Any:
    return 1.0 * (value > 0) - 1.0 * (value < 0)


class Calibration(NamedTuple):
    """As the settings of the same names."""

    speed_scale: Any = 1.0
    speed_bias: Any = 0.0
    turn_scale: Any = 1.0
    turn_bias: Any = 0.0
    curvature_bias: Any = 0.0
    travel_angle: Any = 0.0
    turn_drag: Any = 0.0
    range_scale: Any = 1.0
    range_offset: Any = 0.0

    def motion(self, distance: Any, turn: Any) -> tuple[Any, Any, Any]:
        """A period's true distance and turn, and the direction of travel from the old heading."""
        drag = self.turn_drag * _sign(turn) * turn * _sign(distance)
        turn = self.turn_scale * turn + self.turn_bias * PERIOD + self.curvature_bias * distance
        distance = self.speed_scale * distance + self.speed_bias * PERIOD - drag
        return distance, turn, turn / 2 + self.travel_angle


class Noise(NamedTuple):
    """As the settings whose names end in `_noise`."""

    position: Any = 0.005
    yaw: Any = 0.005
    forward: Any = 0.03
    lateral: Any = 0.01
    steering: Any = 0.02
    turn: Any = 0.03
    range: Any = 0.05
    range_per_metre: Any = 0.01
    bearing: Any = 0.02

    def motion_variances(self, driven: Any, turned: Any) -> list[Any]:
        """Of a period: along the path, across it, and of yaw. The arguments are magnitudes."""
        return [
            self.position**2 * PERIOD + self.forward**2 * driven,
            self.position**2 * PERIOD + self.lateral**2 * driven,
            self.yaw**2 * PERIOD + self.steering**2 * driven + self.turn**2 * turned,
        ]

    def range_variance(self, distance: Any) -> Any:
        return self.range**2 + (self.range_per_metre * distance) ** 2


class Model(NamedTuple):
    noise: Noise = Noise()
    calibration: Calibration = Calibration()
    priors: Calibration | None = None
    """Standard deviations of `calibration`, for an EKF that is to estimate it."""
    calibration_time: Any = 3600.0
    sensor_x: float = 0.0
    ranges_are_depths: bool = False
    odometry_delay: float = 0.0
    sensor_delay: float = 0.0
