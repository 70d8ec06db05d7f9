"""Notices a calibration that makes up for a fault."""

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.calibration import (
    ODOMETRY_VALUES,
    check_calibration,
    curvature_prior,
)
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.step import Monitor, Restart, Stale, Step

_JUMP = 2.5  # deviations, from one review to the next; fitted


class CalibrationMonitor(Monitor):
    is_urgent = False

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._last: dict[int, tuple[float, float]] = {}  # mean and variance, by entry of a belief

    def observe(self, step: Step) -> Restart | None:
        window = step.window
        window.narrow_prior('curvature_bias', curvature_prior(step.state.twist[0]))
        values = {name: window.calibration[place] for name, place in window.places.items()}
        check_calibration(window.values, values, self._counters)
        return self._reopen_jumped(window)

    def forget(self, stale: Stale) -> None:
        self._last = {}  # the calibration may have been replaced on purpose

    def _reopen_jumped(self, window: Window) -> Restart | None:
        """Make an open value of the odometry as uncertain as its jump.

        After a stretch without sightings, being carried a little looks just like a wrong scale.
        """
        newest, reopened = window.newest, None
        for entry, place in enumerate(window.places.values(), start=3):
            if place < ODOMETRY_VALUES and window.values[place].is_open:
                mean, variance = newest.values[entry], newest.covariance.item(entry, entry)
                last_mean, last_variance = self._last.get(entry, (mean, variance))
                self._last[entry] = mean, variance
                if (square := (mean - last_mean) ** 2) > _JUMP**2 * last_variance:
                    reopened = reopened or newest.copy()
                    reopened.covariance[entry, entry] += square
        return Restart(reopened) if reopened else None
