"""Keeps a fault that passed the gate from settling in the odometry's calibration.

After a stretch without sightings, being carried a little looks just like a wrong scale.
"""

import numpy as np

from aladin_mhe.estimation.belief import Array
from aladin_mhe.estimation.calibration import ODOMETRY_VALUES
from aladin_mhe.estimation.window import Window

_JUMP = 2.5  # deviations, from one review to the next


class JumpMonitor:
    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None  # means and variances

    def forget(self) -> None:
        """The calibration may have been replaced on purpose."""
        self._last = None

    def reopen(self, window: Window) -> bool:
        """Make an open value that has jumped as uncertain as its jump. Returns whether any did."""
        last, belief = self._last, window.newest
        is_open = [value.is_open for value in window.values[:ODOMETRY_VALUES] if value.estimated]
        if not any(is_open):
            return False
        own = 3 + np.flatnonzero(is_open)
        self._last = belief.mean[own], belief.covariance[own, own]
        if last is None:
            return False
        squares = (self._last[0] - last[0]) ** 2
        has_jumped = squares > _JUMP**2 * last[1]
        belief.covariance[own, own] += squares * has_jumped
        return bool(has_jumped.any())
