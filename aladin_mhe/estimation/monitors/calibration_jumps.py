"""Keeps a fault that passed the gate from settling in the odometry's calibration.

After a stretch without sightings, being carried a little looks just like a wrong scale.
"""

from aladin_mhe.estimation.horizon.calibration import ODOMETRY_VALUES
from aladin_mhe.estimation.horizon.window import Window

_JUMP = 2.5  # deviations, from one review to the next


class JumpMonitor:
    def __init__(self) -> None:
        self._last: dict[int, tuple[float, float]] = {}  # mean and variance, by entry of a belief

    def forget(self) -> None:
        """The calibration may have been replaced on purpose."""
        self._last = {}

    def reopen(self, window: Window) -> bool:
        """Make an open value that has jumped as uncertain as its jump. Returns whether any did."""
        belief, has_jumped = window.newest, False
        for entry, place in enumerate(window.places.values(), start=3):
            if place < ODOMETRY_VALUES and window.values[place].is_open:
                mean, variance = belief.values[entry], belief.covariance.item(entry, entry)
                last_mean, last_variance = self._last.get(entry, (mean, variance))
                self._last[entry] = mean, variance
                if (square := (mean - last_mean) ** 2) > _JUMP**2 * last_variance:
                    belief.covariance[entry, entry] += square
                    has_jumped = True
        return has_jumped
