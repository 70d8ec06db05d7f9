"""Sensors that give their own position or pose in the map frame."""

from typing import Any

from aladin_mhe.models.base import Calibration, Channel, SensorModel
from aladin_mhe.models.symbolic import rotate


class Fix(SensorModel):
    """A position, and perhaps a yaw.

    The noises of `x` and `y` are along the principal axes of the covariance, which are turned by
    `axis` from those of the map.
    """

    channels = (
        Channel('x', 'm', 0.5),
        Channel('y', 'm', 0.5),
        Channel('yaw', 'rad', 0.1, is_angle=True, fails_alone=True),
    )
    fields = ('axis', 'x_lasting', 'y_lasting')
    calibration = (Calibration('x_lasting', 0.0, 1.0), Calibration('y_lasting', 0.0, 1.0))
    least_landmarks = 0
    lasting_states = 2

    def residual(self, sensor: Any, landmark: Any, measured: Any, calibration: Any) -> list[Any]:
        along, across = rotate(sensor.x - measured.x, sensor.y - measured.y, -measured.axis)
        lasting = rotate(calibration.x_lasting, calibration.y_lasting, -measured.axis)
        return [
            along + measured.x_lasting * lasting[0],
            across + measured.y_lasting * lasting[1],
            sensor.yaw - measured.yaw,
        ]
