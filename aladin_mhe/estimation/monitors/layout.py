"""Notices moved landmarks that pass the gate, with ids or without, before they drag the pose.

A wrong pose turns and shifts all that is seen alike. So the largest group of landmarks that stand
to each other as the map says is taken to be right, and the others are measured from it.
The `Surveyor` moves them, as it does those that the gate rejects.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.monitors.survey import Surveyor
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.status import TRACKING
from aladin_mhe.estimation.step import Monitor, Stale, Step

Points = NDArray[Any]  # of x + iy

_INTERVAL = 1.5  # s, at the least, so that two looks share few readings
_LEAST_READINGS, _LEAST_GROUP, _MOST_LANDMARKS = 3, 3, 16
_SOUND = 0.02, 0.008  # m, and m for each metre of range, by which a sound landmark is off; fitted
_MOVED = 2.0  # times that and its noise; fitted
_OVER_GROUP = 6.0  # times the misfit of the group; fitted
_LOOKS = {False: 2, True: 6}  # in a row, by whether it once fitted: it may be partly hidden; fitted
_PROVEN = 1.5  # votes of a landmark that has been in the group before, to settle a tie


class LayoutMonitor(Monitor):
    is_urgent = False

    def __init__(self, surveyor: Surveyor) -> None:
        self._surveyor, self._names = surveyor, list(surveyor.index)
        self._next_look = -np.inf
        self.forget(Stale.POSE)

    def forget(self, stale: Stale) -> None:
        if Stale.POSE in stale:
            self._proven: set[str] = set()
            self._suspects: dict[str, list[complex]] = {}

    def observe(self, step: Step) -> None:
        if step.time < self._next_look or not step.settings.resurvey or step.status != TRACKING:
            return
        self._next_look, before, self._suspects = step.time + _INTERVAL, self._suspects, {}
        for index, sensor in enumerate(step.window.sensors):
            if sensor.is_polar:
                self._look(step.window, index, before)
        if len(self._surveyor.moved) > len(self._proven - self._surveyor.moved) >= _LEAST_GROUP:
            self._surveyor.forget()  # the group that was followed is the smaller one after all
            self.forget(Stale.POSE)

    def _look(self, window: Window, sensor: int, before: dict[str, list[complex]]) -> None:
        landmarks, seen, noise = _sighted(window, sensor)
        if len(landmarks) <= _LEAST_GROUP:
            return
        names = [self._names[k] for k in landmarks]
        places = window.landmarks[landmarks, c.LANDMARK_X : c.LANDMARK_Y + 1] @ (1, 1j)
        ranges = abs(places - complex(*window.newest.pose[:2]))
        offsets, limits = seen - places, _SOUND[0] + _SOUND[1] * ranges + 2 * noise
        if (abs(offsets) < limits).all():
            self._proven.update(names)
            return
        votes = np.array([_PROVEN if name in self._proven else 1.0 for name in names])
        group = _largest_group(places, offsets, limits, votes)
        if group.sum() < max(_LEAST_GROUP, len(names) / 2):
            return
        self._proven.update(np.compress(group, names).tolist())
        offsets = _unexplained(places, offsets, group / limits**2)
        least = _OVER_GROUP * np.sqrt(np.mean(abs(offsets[group]) ** 2))
        for k in np.flatnonzero(abs(offsets) > np.maximum(_MOVED * limits, least)):
            name, place = names[k], complex(places[k] + offsets[k])
            agreeing = (
                earlier for earlier in before.get(name, ()) if abs(earlier - place) < limits[k]
            )
            self._suspects[name] = looks = [*agreeing, place]
            if len(looks) >= _LOOKS[name in self._proven]:
                self._surveyor.found(name, sum(looks) / len(looks), limits[k])
                del self._suspects[name]


def _sighted(window: Window, sensor: int) -> tuple[NDArray[np.intp], Points, NDArray[np.float64]]:
    """The landmarks that the window has seen most, where as x + iy, and the noise of that."""
    rows, misses = window.misses(sensor)
    places = rows[:, c.ROW_LANDMARK_X] + 1j * rows[:, c.ROW_LANDMARK_Y] + misses
    landmarks, which, counts = np.unique(
        rows[:, c.ROW_LANDMARK].astype(np.intp), return_inverse=True, return_counts=True
    )
    means = (np.bincount(which, places.real) + 1j * np.bincount(which, places.imag)) / counts
    noise = np.sqrt(np.bincount(which, abs(places - means[which]) ** 2)) / counts
    most = np.argsort(-counts)[: min(_MOST_LANDMARKS, (counts >= _LEAST_READINGS).sum())]
    return landmarks[most], means[most], noise[most]


def _largest_group(
    places: Points, offsets: Points, limits: NDArray[np.float64], votes: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Those whose offsets one small turn and shift explain. Each pair proposes one."""
    a, b = (index[:, None] for index in np.triu_indices(len(places), 1))
    ways = places[b] - places[a]
    turns = ((offsets[b] - offsets[a]) * ways.conj()).imag / (abs(ways) ** 2 + _SOUND[0] ** 2)
    explained = (offsets[a] + offsets[b]) / 2 + 1j * turns * (places - (places[a] + places[b]) / 2)
    misfits = abs(offsets - explained) / limits
    group: NDArray[np.bool_] = misfits[(np.minimum(misfits, 1) ** 2 @ votes).argmin()] < 1
    return group


def _unexplained(places: Points, offsets: Points, weights: NDArray[np.float64]) -> Points:
    """What is left of the offsets after the small turn and shift that fit them best."""
    places, offsets = (v - np.average(v, weights=weights) for v in (places, offsets))
    turn = weights @ (offsets * places.conj()).imag / (weights @ abs(places) ** 2 + 1e-9)
    left: Points = offsets - 1j * turn * places
    return left
