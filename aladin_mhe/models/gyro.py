"""A gyro about the vertical axis."""

from typing import Any

from aladin_mhe.models.base import Calibration, Channel, SensorModel
from aladin_mhe.models.symbolic import ca


class Gyro(SensorModel):
    """The mean turn rate over a period of `seconds`. Its noise is an angle random walk.

    `excited` is the part of the rate that stands out from the noise. The scale acts on that alone,
    since a scale that is fitted to noise shrinks towards zero.
    """

    channels = (Channel('omega', 'rad/sqrt(s)', 0.002),)
    fields = ('seconds', 'excited')
    calibration = (
        Calibration('omega_scale', 1.0, 0.02, '', 'True turn rate over the reading.', (0.1, 10)),
        Calibration('omega_bias', 0.0, 0.02, 'rad/s', 'Added to the scaled reading.', (-10, 10)),
    )
    least_landmarks = 0
    has_outliers = False  # where it disagrees with the wheels, the wheels have slipped

    def residual(self, sensor: Any, landmark: Any, measured: Any, calibration: Any) -> list[Any]:
        rate = measured.omega + (calibration.omega_scale - 1) * measured.excited
        rate += calibration.omega_bias
        return [(sensor.turn - rate * measured.seconds) / ca.sqrt(measured.seconds)]
