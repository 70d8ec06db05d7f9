"""Looks for a delay that is too long for the window to find by small steps.

Over a second, the smoothed poses follow the sensor more than the odometry. So their turns and
distances are compared with the odometry's, at every delay on a grid.
"""

import math
from collections import deque

import numpy as np

from aladin_mhe.estimation.step import Monitor, Restart, Stale, Step

FOUND = 0.1  # s, the deviation of a delay that the search has found

_DELAYS = np.linspace(-1.9, 1.9, 39)  # s, within the bounds of the setting
_SPACING, _STRIDE, _SAMPLES = 0.2, 5, 150  # s; samples in a stride, and in all
_INTERVAL = 2.0, 60.0  # s between searches, at first and in the end
_BACK_OFF = 1.15  # by which that grows with each
_LEAST_STRIDES = 15  # for a search to mean anything; fitted
_NEAR, _FAR = 0.35, 0.8  # s: what the window can find by itself, and what is clearly another delay
_CHANCE = 6.0  # over the root of the strides: by so much, one delay may fit better; fitted
_LEAST_MISFIT = 0.003  # m or rad, so that an axis without motion decides nothing; fitted
_ROUNDING = 0.99  # so that a spacing of whole periods is met
_UNSEEN_RATE = 0.1  # (m/s)^2 or (rad/s)^2 by which the motion may have changed over the delay


class DelaySearch(Monitor):
    _next_sample: float

    def __init__(self) -> None:
        self.entry = 0
        """In a belief, of the delay that is sought; or 0."""
        self.forget(Stale.ODOMETRY)

    def observe(self, step: Step) -> Restart | None:
        window, states, entry = step.window, step.timeline.states, self.entry
        if not entry:
            return None
        if len(states) > window.horizon and (time := states[0].odometry_time) >= self._next_sample:
            # The smoothed pose, then odometry's, as the present delay has paired them.
            stamp = time + window.newest.values[entry]
            self._rows.append((time, stamp, *window.c.poses[0:3], *states[0].track))
            self._next_sample = time + _ROUNDING * _SPACING
        if not step.is_review or (found := self._better_than(window.newest.values[entry])) is None:
            return None
        # The other values, and the noise levels, have been making up for it.
        belief = window.with_calibration({window.names[entry - 3]: (found, FOUND)})
        (v, _, omega), yaw = step.state.twist, belief.mean[2]
        change = found - window.newest.values[entry]
        belief.mean[:3] += change * np.array([v * math.cos(yaw), v * math.sin(yaw), omega])
        belief.covariance[:3, :3] += change**2 * np.diag(np.add([v * v, v * v, 0], _UNSEEN_RATE))
        return Restart(belief, Stale.LEARNT)

    def forget(self, stale: Stale) -> None:
        if stale & (Stale.ODOMETRY | Stale.LEARNT):
            self.confirms = False
            """Whether the motion has shown that no far-off delay fits as well as this one."""
            self._rows: deque[tuple[float, ...]] = deque(maxlen=_SAMPLES)
            self._interval = _INTERVAL[0]
            self._next_sample = self._next_search = -math.inf

    def _better_than(self, delay: float) -> float | None:
        """Now and then, a far-off delay that fits clearly better."""
        if not self._rows or self._rows[-1][0] < self._next_search:
            return None
        times, stamps, *columns = np.array(self._rows).T
        self._next_search = times[-1] + self._interval
        self._interval = min(_BACK_OFF * self._interval, _INTERVAL[1])
        inside = (stamps > times[0] + _DELAYS[-1]) & (stamps < times[-1] + _DELAYS[0])
        if inside.sum() < _LEAST_STRIDES + _STRIDE:
            return None
        seen = np.array(columns[:3])[:, None, inside]
        driven = np.array(
            [np.interp(stamps[inside] - _DELAYS[:, None], times, c) for c in columns[3:]]
        )
        (dx, dy, turn), (way_x, way_y, way_turn) = (
            a[..., _STRIDE:] - a[..., :-_STRIDE] for a in (seen, driven)
        )
        errors = np.array([np.hypot(dx, dy) - np.hypot(way_x, way_y), turn - way_turn])
        errors -= errors.mean(axis=2, keepdims=True)  # a bias of the odometry
        misfits = (np.abs(errors).mean(axis=2) + _LEAST_MISFIT).prod(axis=0)
        clear = 1 + _CHANCE / math.sqrt(errors.shape[2])
        is_near = np.abs(_DELAYS - min(max(delay, _DELAYS[0]), _DELAYS[-1])) < _NEAR
        near, far = misfits[is_near].min(), misfits[~is_near].min()
        self.confirms = (
            self.confirms or clear * near < misfits[np.abs(_DELAYS - delay) > _FAR].min()
        )
        best = int(misfits.argmin())
        if far < near and clear * far < np.interp(delay, _DELAYS, misfits):
            return float(_DELAYS[best])
        return None
