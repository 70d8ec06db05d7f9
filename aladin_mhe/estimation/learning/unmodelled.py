"""Errors that no innovation shows, and that the covariance given out must cover all the same."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.landmarks import LandmarkMap

_WHEN_LOST = 1.0, 0.25  # m^2 and rad^2, at the least
_MOST_INFLATION = 3.0
_IN_VIEW = 2.0  # s
_USUAL_NOISE = 0.05  # m: landmarks that are known better than this count alike


class UnmodelledError:
    def __init__(self, landmarks: LandmarkMap) -> None:
        self.of_map = np.zeros((3, 3))
        """What the landmarks in view are off by. Seeing them again does not average that out."""
        self.inflation = 1.0
        """Of the covariance, for errors that last longer than the window's weights allow for."""
        self._landmarks = landmarks
        self._rejected: tuple[Innovations, Sequence[Sensor]] | None = None

    def note_rejections(self, frame: Innovations, window: Window) -> None:
        self._rejected = frame, window.sensors

    @property
    def when_lost(self) -> Array:
        """A lost pose is off by at least as much as the last rejected readings say."""
        if not self._rejected:
            return np.diag([_WHEN_LOST[0], *_WHEN_LOST])
        frame, sensors = self._rejected
        model = next(sensor.model for sensor in sensors if sensor.name == frame.sensor)
        squares = np.nan_to_num(frame.table()[:, : len(model.channels)] ** 2).max(axis=0).tolist()
        pairs = list(zip(model.channels, squares, strict=True))
        position = _WHEN_LOST[0] + sum(square for channel, square in pairs if channel.unit == 'm')
        yaw = _WHEN_LOST[1] + max((square for own, square in pairs if own.is_angle), default=0.0)
        return np.diag([position, position, yaw])

    def review(self, fitted: Mapping[str, float], time: float, window: Window) -> None:
        channels = window.noise[c.ODOMETRY_NOISES :].tolist()
        shares = channels[c.LASTING_SHARE :: c.CHANNEL_NOISES]
        times = channels[c.CORRELATION_TIME :: c.CHANNEL_NOISES]
        # A filter's steady variance grows with the root of the noise density, 2 variance time.
        longest = max(share * lasts for share, lasts in zip(shares, times, strict=True))
        self.inflation = min(math.sqrt(max(longest / window.c.weighting_time, 1)), _MOST_INFLATION)

        known = self._landmarks.covariances
        seen = [n for n, when in fitted.items() if when > time - _IN_VIEW] if known else []
        if not (seen := [name for name in seen if name in self._landmarks]):
            return
        rows = np.array([known.get(name, (0.0, 0.0, 0.0)) for name in seen])
        weights = 1 / (rows[:, 0] + rows[:, 2] + _USUAL_NOISE**2)
        var_x, cov_xy, var_y = weights @ rows / weights.sum()
        here = window.newest.pose[:2]
        reach = max(1.0, *(math.dist(here, self._landmarks[name][:2]) for name in seen))
        yaw = (var_x + var_y) / (2 * reach**2)
        self.of_map[:] = [[var_x, cov_xy, 0], [cov_xy, var_y, 0], [0, 0, yaw]]
