"""A gyro about the vertical, with a bias, a scale error and white noise."""

import math
import random
from dataclasses import dataclass

from aladin_mhe.settings.declare import check_fields
from aladin_mhe.simulation.settings import like


@dataclass(frozen=True, kw_only=True)
class GyroSettings:
    """The errors follow the estimator's model, and each bias is one sigma of its prior."""

    omega_noise: float = like('imu.omega_noise')
    omega_scale: float = like('imu.omega_scale', 1.02)
    omega_bias: float = like('imu.omega_bias', -0.02)

    def __post_init__(self) -> None:
        check_fields(self)


class Gyro:
    def __init__(self, settings: GyroSettings, seed: int = 0) -> None:
        self._settings = settings
        self._gauss = random.Random(f'gyro {seed}').gauss

    def measure(self, omega: float, duration: float) -> float:
        """The reading for a true turn rate that holds for `duration`."""
        s = self._settings
        noise = self._gauss(0.0, s.omega_noise / math.sqrt(duration))
        return (omega - s.omega_bias + noise) / s.omega_scale
