"""Errors that no innovation shows, and that the covariance given out must cover all the same."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.step import Monitor, Step
from aladin_mhe.landmarks import LandmarkMap

_MOST_INFLATION = 3.0  # of the covariance; fitted
_IN_VIEW = 2.0  # s since a landmark last fitted
_USUAL_NOISE = 0.05  # m: landmarks that are known better than this count alike


class UnmodelledError(Monitor):
    is_urgent = False

    def __init__(self, landmarks: LandmarkMap, fitted: Mapping[str, float]) -> None:
        """`fitted` keeps telling when each landmark last passed the gate."""
        self.of_map = np.zeros((3, 3))
        """What the landmarks in view and the map's size are off by, which never averages out."""
        self.inflation = 1.0
        """Of the covariance, for errors that last longer than the window's weights allow for."""
        self._landmarks, self._fitted = landmarks, fitted
        self._size, self._centre = landmarks.size_error()
        self._of_view = np.zeros((3, 3))

    def observe(self, step: Step) -> None:
        window, time, fitted = step.window, step.time, self._fitted
        channels = window.noise[c.ODOMETRY_NOISES :].tolist()
        shares = channels[c.LASTING_SHARE :: c.CHANNEL_NOISES]
        times = channels[c.CORRELATION_TIME :: c.CHANNEL_NOISES]
        are_states = [
            k < s.model.lasting_states for s in window.sensors for k in range(len(s.channels))
        ]
        # A filter's steady variance grows with the root of the noise density, 2 variance time.
        errors = zip(shares, times, are_states, strict=True)
        longest = max(0.0 if is_state else share * lasts for share, lasts, is_state in errors)
        self.inflation = min(math.sqrt(max(longest / window.c.weighting_time, 1)), _MOST_INFLATION)

        if not self._landmarks.covariances:
            return
        here = window.newest.pose[:2]
        seen = [n for n, when in fitted.items() if when > time - _IN_VIEW and n in self._landmarks]
        if seen:
            self._of_view = self._error_of(seen, here)
        # The robot may be further out than what it sees, so the size counts again where it is.
        move = self._size * (complex(*here) - self._centre)
        of_size = np.array([move.real, move.imag, 0.0])
        self.of_map[:] = self._of_view + np.outer(of_size, of_size)

    def _error_of(self, seen: list[str], here: Sequence[float]) -> Array:
        known = self._landmarks.covariances
        rows = np.array([known.get(name, (0.0, 0.0, 0.0)) for name in seen])
        weights = 1 / (rows[:, 0] + rows[:, 2] + _USUAL_NOISE**2)
        var_x, cov_xy, var_y = weights @ rows / weights.sum()
        reach = max(1.0, *(math.dist(here, self._landmarks[name][:2]) for name in seen))
        yaw = (var_x + var_y) / (2 * reach**2)
        return np.array([[var_x, cov_xy, 0], [cov_xy, var_y, 0], [0, 0, yaw]])
