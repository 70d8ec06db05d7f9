"""A sensor that gives its own position in the map frame, and perhaps its yaw."""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

from aladin_mhe.geometry import Pose, compose, wrap
from aladin_mhe.settings.declare import check_fields, setting
from aladin_mhe.simulation.settings import like

FIX_TOPIC = 'pose_fix'

_OUTLIER = 20.0  # standard deviations


@dataclass(frozen=True, kw_only=True)
class FixSettings:
    fix_rate: float = setting(2.0, 'Fixes, at most one for each true pose.', 'Hz', (1e-3, 1000.0))
    fix_noise: float = setting(0.1, 'Standard deviation of x and of y.', 'm', (1e-6, 100.0))
    fix_yaw_noise: float = setting(0.0, 'The same of the yaw. 0 gives no yaw.', 'rad', (0.0, 3.0))
    fix_outliers: float = setting(0.02, 'Share that are 20 times as noisy.', '', (0.0, 1.0))
    fix_x: float = like('fix.x')
    fix_y: float = like('fix.y')

    def __post_init__(self) -> None:
        check_fields(self)


class Fix(NamedTuple):
    """The arguments of `Estimator.add_fix`, and a row of fixes.csv."""

    time: float
    x: float
    y: float
    position_noise: float
    yaw: float = math.nan
    yaw_noise: float = math.nan


class FixSensor:
    def __init__(self, settings: FixSettings, seed: int = 0) -> None:
        self._settings = settings
        self._random = random.Random(f'fixes {seed}')
        self._slot: int | None = None

    def update(self, time: float, robot_in_map: Pose) -> Fix | None:
        """A fix, if one is due."""
        s, gauss = self._settings, self._random.gauss
        if (slot := math.floor((time + 1e-6) * s.fix_rate)) == self._slot:
            return None
        self._slot = slot
        x, y, yaw = compose(robot_in_map, (s.fix_x, s.fix_y, 0.0))
        spread = s.fix_noise * (_OUTLIER if self._random.random() < s.fix_outliers else 1.0)
        fix = Fix(time, gauss(x, spread), gauss(y, spread), s.fix_noise)
        if not s.fix_yaw_noise:
            return fix
        return fix._replace(yaw=wrap(gauss(yaw, s.fix_yaw_noise)), yaw_noise=s.fix_yaw_noise)
