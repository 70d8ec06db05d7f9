"""The walls that recent scans have shown and the grid lacks, and how far they may have drifted."""

import math
from collections import deque

import numpy as np

from aladin_mhe.aladin.binding import doubles
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.localisation.candidates import moved
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.walls.field import Field
from aladin_mhe.geometry import Pose, between, compose, invert

_CELL, _SIDE = 0.05, 1000  # m and cells, of their field
_ROAMING = 8.0  # m from the middle of the field, after which it is drawn anew
_KEY_MOTION, _KEPT = 0.15, 40  # m or rad between key scans, and how many there are
_KNOWN = 1.5 * _CELL  # an end this near to a wall adds nothing, so the first view of it stays
_DRIFT = np.diag([0.02, 0.02, 0.007]) ** 2  # for each m or rad; fitted to the public logs
_BROKEN = np.diag([1.0, 1.0, 0.5]) ** 2  # where a scan has nothing in common with those before


class RecentWalls:
    def __init__(self) -> None:
        self.field: Field | None = None
        self.drift: Array | None = None
        """The covariance that they add to the pose, while it rests on them. The window takes them
        for the map, and knows nothing of it."""
        self.is_broken = False
        self._scans: deque[Array] = deque(maxlen=_KEPT)
        self._key = self._middle = (math.inf, math.inf, 0.0)
        self._drawn = 0

    def add(self, ends: Array, robot: Pose) -> None:
        """`ends` has a row of x and one of y."""
        if self.field and math.hypot(*between(self._key, robot)) < _KEY_MOTION:
            return
        self._key, fresh = robot, [np.ascontiguousarray(ends)]
        self._scans += fresh
        is_spent = self._drawn > 2 * _KEPT or math.dist(robot[:2], self._middle[:2]) > _ROAMING
        if not self.field or is_spent:
            corner = robot[0] - _CELL * _SIDE / 2, robot[1] - _CELL * _SIDE / 2, 0.0
            self.field = Field((_SIDE, _SIDE), _CELL, corner)
            self._middle, self._drawn, fresh = robot, 0, list(self._scans)
        for x, y in fresh:
            kernel().field_draw_ends(self.field.c, doubles(x), doubles(y), len(x), _KNOWN)
        self._drawn += len(fresh)

    def drifted(self, robot: Pose, motion: Pose) -> Array:
        """The drift, after the robot has come here by `motion` on these walls."""
        drift = np.zeros((3, 3)) if self.drift is None else self.drift
        before = np.array([compose(robot, invert(motion))])
        _, [drift] = moved(before, drift[None], motion, _DRIFT * math.hypot(*motion))
        self.drift = drift
        return drift

    def inherit(self, covariance: Array) -> None:
        """Walls are to be drawn from a pose that is this uncertain."""
        if self.drift is None or self.drift.trace() < covariance.trace():
            self.drift = covariance + (0.0 if self.drift is None else self.drift)

    def start_anew(self) -> None:
        """The scans before no longer tell where the robot is."""
        self.drift = _BROKEN + (0.0 if self.drift is None or self.is_broken else self.drift)
        self.field, self.is_broken = None, True
        self._scans.clear()
