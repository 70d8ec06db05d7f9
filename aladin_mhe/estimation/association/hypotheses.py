"""Keeps rival hypotheses of which landmark was which, and the window on the likeliest of them."""

import math
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from aladin_mhe.aladin.binding import Struct, doubles, ffi
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.association.visibility import Visibility
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.estimation.odometry.motion import Stage
from aladin_mhe.geometry import between, compose, wrap_each

_CAPACITY = 32  # hypotheses, which bounds the cost of a step
_HISTORY = 1024  # readings whose matches can be revised
_FRESH = 1.0  # s after which a frame is new evidence
_LEAST_NOVELTY = 0.3  # the share that counts of a frame which comes sooner; fitted
_CREDIBLE = 0.02  # the probability of other poses, from which the pose is ambiguous
_VAGUE = 0.8  # rad of heading, beyond which a Kalman filter's linearisation fails
_ELSEWHERE = 3.0  # sigmas from the best pose, at which a rival is at another place


class _Admitted(NamedTuple):
    """A frame that is in the window."""

    frame: Frame
    view: tuple[float, ...]
    step: int
    """That of the state that it is tied to."""
    first: int
    """The number of its first reading among all that the hypotheses have seen, or -1."""


class Associator:
    def __init__(self, window: Window, grid: Grid, views: defaultdict[int, Visibility]) -> None:
        self._window, self._grid, self._views = window, grid, views
        size = len(window.newest.mean)
        self._width = c.HYPOTHESIS_MEAN + size * (1 + size)
        self._struct = Struct(
            'Hypotheses',
            capacity=_CAPACITY,
            size=size,
            history=_HISTORY,
            records=np.zeros((_CAPACITY, self._width)),
            spare_records=np.zeros((_CAPACITY, self._width)),
            matches=np.zeros((_CAPACITY, _HISTORY)),
            spare_matches=np.zeros((_CAPACITY, _HISTORY)),
        )
        self.c, self._kernel = self._struct.c, kernel()
        self._admitted: deque[_Admitted] = deque()
        self._step = 0
        self._last_frames: dict[int, float] = {}
        self.was_revised = False
        """Whether this step has changed its mind about earlier frames."""
        self.must_restart = False
        """Whether that goes back beyond the window, which must then start from `copy_best`."""
        self.is_vague = False
        """Whether the pose was too uncertain for the last frame to be matched."""
        self.spread = np.zeros((3, 3))
        """What the rivals add to the pose's covariance."""
        self._kernel.hypotheses_seed(self.c, window.newest.c)

    def restart(self) -> None:
        """The window has been emptied."""
        self._admitted.clear()
        self.must_restart = False

    def advance(self, stage: Stage) -> None:
        """Call after the window has advanced."""
        self._step += 1
        self.was_revised = False
        if self.c.count == 1:  # the window knows better than a filter
            self._kernel.hypotheses_seed(self.c, self._window.newest.c)
        else:
            self._kernel.hypotheses_predict(self.c, self._window.c, stage)
        while self._admitted and self._admitted[0].step <= self._step - self._window.horizon:
            self._admitted.popleft()

    def admit(
        self, frame: Frame, age: int, view: tuple[float, ...]
    ) -> tuple[list[int], int, bytes]:
        """Match a frame, and put it into the window.

        Returns the landmark of each reading or -1, how many passed whole, and the verdicts.
        """
        window, own, count = self._window, self.c, len(frame.ids)
        entry = _Admitted(frame, view, self._step - age, int(own.readings))
        interval = abs(frame.time - self._last_frames.get(frame.sensor, -math.inf))
        self._last_frames[frame.sensor] = frame.time
        seen, novelty = self._views[frame.sensor], max(min(interval / _FRESH, 1), _LEAST_NOVELTY)
        from_newest = view
        if age:
            state = between(window.poses[-1].tolist(), window.poses[-1 - age].tolist())
            from_newest = (*compose(state, (view[0], view[1], view[2])), *view[3:])
        self.is_vague = frame.is_anonymous and self._is_vague(frame)
        if self.is_vague:
            unmatched = [-1] * count
            return unmatched, *window.admit(
                age, frame.sensor, view, frame.readings, count, unmatched
            )
        self.update(frame.sensor, from_newest, frame.readings, count, novelty)
        self._admitted.append(entry)
        landmarks, whole, verdicts = self._enter(entry)
        if frame.is_anonymous:
            matched = np.array(landmarks) >= 0
            seen.count(own.expected, own.found, count - int(matched.sum()))
            if window.sensors[frame.sensor].is_polar:
                seen.widen(np.frombuffer(frame.readings).reshape(count, -1)[matched, 1:3])
        return landmarks, whole, verdicts

    def update(
        self, sensor: int, view: tuple[float, ...], readings: bytes, count: int, novelty: float
    ) -> None:
        """Have every hypothesis take in readings from the newest state."""
        where = self._window.c, self._grid.c, self._views[sensor].c, sensor, view
        self._kernel.hypotheses_update(self.c, *where, doubles(readings), count, novelty)
        if self.c.revised < math.inf:
            self._revise(self.c.revised)

    def copy_best(self, belief: Belief) -> None:
        size, best = len(belief.mean), self._records()[0, c.HYPOTHESIS_MEAN :]
        belief.mean[:], belief.covariance[:] = best[:size], best[size:].reshape(size, size)

    def weigh_rivals(self) -> bool:
        """Renew `spread`, and return whether the pose is ambiguous."""
        if self.c.count == 1:
            return self.is_vague
        records = self._records()
        weights = np.exp(records[:, c.SCORE])
        weights /= weights.sum()
        offsets = records[:, c.HYPOTHESIS_MEAN :][:, :3] - records[0, c.HYPOTHESIS_MEAN :][:3]
        offsets[:, 2] = wrap_each(offsets[:, 2])
        variances = self._window.newest.covariance.diagonal()[:3]
        elsewhere = (offsets**2 / variances).max(axis=1) > _ELSEWHERE**2
        self.spread = (weights * offsets.T) @ offsets
        return self.is_vague or bool(weights[elsewhere].sum() > _CREDIBLE)

    def _is_vague(self, frame: Frame) -> bool:
        """Whether a sighting could be of more landmarks than there are hypotheses."""
        size, covariance = self.c.size, self.c.records + c.HYPOTHESIS_MEAN + self.c.size
        area = math.pi * _ELSEWHERE**2 * (covariance[0] + covariance[size + 1]) / 2
        is_wide = area * self._grid.density > _CAPACITY / 2 or covariance[2 * size + 2] > _VAGUE**2
        return is_wide and self._window.sensors[frame.sensor].is_polar

    def _revise(self, since: float) -> None:
        """Another hypothesis has become the likeliest. It differs from the reading `since` on."""
        window, self.was_revised = self._window, True
        oldest = self._admitted[0].first if self._admitted else math.inf
        if since < oldest or self.c.readings - oldest > _HISTORY:
            self.must_restart = True
            return
        window.remove_readings({entry.frame.sensor for entry in self._admitted})
        for entry in self._admitted:
            if self._step - entry.step < window.horizon:
                self._enter(entry)

    def _enter(self, entry: _Admitted) -> tuple[list[int], int, bytes]:
        frame, view, step, first = entry
        count, ring = len(frame.ids), self.c.matches
        landmarks = [ring[k % _HISTORY] for k in range(first, first + count)]
        age = self._step - step
        return landmarks, *self._window.admit(
            age, frame.sensor, view, frame.readings, count, landmarks
        )

    def _records(self) -> Array:
        records = ffi.buffer(self.c.records, 8 * self.c.count * self._width)
        return np.frombuffer(records).reshape(self.c.count, -1)
