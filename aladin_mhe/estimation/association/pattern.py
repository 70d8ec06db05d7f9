"""Finds the pose by the pattern of what the robot sees, when sightings have no ids.

Sightings that keep falling on one spot become points, tied together by odometry. The search for
the place in the map that fits them is in kernel/pattern.c.
"""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.association.visibility import Visibility
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.geometry import Pose, between, wrap

_X, _Y, _VARIANCE, _KIND, _HITS, _MISSES, _DRIFT = range(7)
_SAME_POINT = 3.0  # sigmas
_UNCALIBRATED = 0.02, 0.015  # m, and m for each metre of range
_PERSISTENT = 3  # sightings
_VAGUEST = 0.7  # m that a point may have drifted since it was last seen
_MOST_POINTS, _MOST_ANCHORS, _MOST_VIEWS = 40, 5, 16
_NEW_VIEW = 0.3  # m or rad
_RETRY, _LANDMARKS_A_SECOND = 0.25, 5000
_LARGE_MAP = 500
_LEAD = 6.5  # in log-likelihood, over any other place and over chance


class Match(NamedTuple):
    pose: Pose
    covariance: Array
    share: float
    """Of the points, those that fall on a landmark."""


class PatternSearch:
    """Points and views are kept in the frame of the robot as it is now."""

    def __init__(self, window: Window, grid: Grid) -> None:
        self.waiting_for = ''
        self.retry = 0.0
        """Seconds until another search is worth its cost."""
        self._window, self._grid = window, grid
        self._points = np.zeros((0, 7))
        self._views: deque[Pose] = deque(maxlen=_MOST_VIEWS)
        self._seen = Visibility()
        self._frames = 0

    def move(self, step: Pose, position_variance: float, yaw_variance: float) -> None:
        """The robot has made `step`, with so much error."""
        points = self._points
        places = (points[:, _X] + 1j * points[:, _Y] - complex(*step[:2])) * np.exp(-1j * step[2])
        points[:, _X], points[:, _Y] = places.real, places.imag
        points[:, _DRIFT] += position_variance + yaw_variance * np.abs(places) ** 2
        self._points = points[points[:, _DRIFT] < _VAGUEST**2]
        self._views = deque((between(step, view) for view in self._views), _MOST_VIEWS)

    def add(self, sensor_in_robot: Pose, kinds: Array, in_sensor: Array, noises: Array) -> None:
        """Each sighting's kind, its place as x + iy, and the noise of its range and bearing."""
        self._frames += 1
        ranges = np.abs(in_sensor)
        places = complex(*sensor_in_robot[:2]) + in_sensor * np.exp(1j * sensor_in_robot[2])
        variances = (noises[:, 0] ** 2 + (ranges * noises[:, 1]) ** 2) / 2
        variances += _UNCALIBRATED[0] ** 2 + (_UNCALIBRATED[1] * ranges) ** 2
        points, hit, fresh = self._points, np.zeros(len(self._points), bool), []
        known = points[:, _X] + 1j * points[:, _Y]
        for place, variance, kind in zip(places.tolist(), variances, kinds, strict=True):
            squares = np.abs(known - place) ** 2 / (
                variance + points[:, _VARIANCE] + points[:, _DRIFT]
            )
            # One that has been seen often is the likelier, and each is seen once in a frame.
            squares[(squares > _SAME_POINT**2) | hit | (points[:, _KIND] != kind)] = math.inf
            if not np.isfinite(squares).any():
                fresh.append((place.real, place.imag, variance, kind, 1, 0, 0))
                continue
            hit[k := int(np.argmin(squares - 2 * np.log(points[:, _HITS])))] = True
            point = points[k]
            point[_HITS] += 1
            gain = max(1 / point[_HITS], 0.3, point[_DRIFT] / (point[_DRIFT] + variance))
            point[:_KIND] += gain * (np.array([place.real, place.imag, variance]) - point[:_KIND])
            point[_DRIFT] = 0.0
        self._note_view(sensor_in_robot, known, hit, fresh)

    def locate(self, prior: Belief | None) -> Match | None:
        """The pose now, if the points leave no doubt of it."""
        points = self._points
        persists = (points[:, _HITS] >= _PERSISTENT) & (points[:, _HITS] > points[:, _MISSES])
        rows = np.column_stack(
            [points[:, :2], points[:, _VARIANCE] + points[:, _DRIFT], points[:, _KIND]]
        )
        order = np.lexsort((rows[:, c.POINT_VARIANCE] / points[:, _HITS].clip(0, 10), ~persists))
        rows, count = rows[order], min(int(persists.sum()), _MOST_POINTS)
        if count < (2 if prior else 3):
            self.waiting_for = 'at least three landmarks in view, since sightings have no ids'
            return None
        self.retry = max(_RETRY, len(self._window.landmarks) / _LANDMARKS_A_SECOND)
        hits, misses = points[persists][:, [_HITS, _MISSES]].sum(axis=0)
        self._seen.c.detection = min(hits / (hits + misses + 1), 0.9)
        pairs = list(itertools.combinations(range(min(count, _MOST_ANCHORS)), 2))
        if len(self._window.landmarks) > _LARGE_MAP:  # a few at a time, so that no step takes long
            pairs = [pairs[(self._frames + k) % len(pairs)] for k in range(min(len(pairs), 2))]
        pattern = Struct(
            'Pattern',
            points=count,
            all_points=len(rows),
            point_rows=rows,
            pairs=len(pairs),
            pair_rows=np.array(pairs),
            views=len(self._views),
            view_rows=np.array(self._views),
            density=self._density(count),
        )
        spreads, volume = (math.inf, math.inf), self._grid.area * math.tau
        if prior:
            spreads = float(np.linalg.eigvalsh(prior.covariance[:2, :2])[1]), prior.covariance[2, 2]
            volume = min(
                volume, math.tau * spreads[0] * min(math.tau, (math.tau * spreads[1]) ** 0.5)
            )
        pattern.c.prior = (*(prior.pose if prior else (0, 0, 0)), *spreads)
        best, rival = ffi.new('double[]', c.FIT_WIDTH), ffi.new('double[]', c.FIT_WIDTH)
        kernel().pattern_search(self._window.c, self._grid.c, self._seen.c, pattern.c, best, rival)

        covariance = _covariance(rows[:count]) * count / max(best[c.FIT_MATCHED], 1)
        # Among so many places, one fits this well by chance.
        chance = math.log(volume / math.sqrt(math.tau**3 * np.linalg.det(covariance)))
        if best[c.FIT_SCORE] - rival[c.FIT_SCORE] < _LEAD and rival[c.FIT_SCORE] > chance:
            self.waiting_for = 'a view that tells places apart: several fit what it sees'
        elif not best[c.FIT_SCORE] - max(rival[c.FIT_SCORE], chance - _LEAD / 2) >= _LEAD:
            self.waiting_for = 'more landmarks: what it sees fits no one place in the map for sure'
        else:
            pose = best[0], best[1], wrap(best[2])
            cos, sin = math.cos(pose[2]), math.sin(pose[2])
            turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
            return Match(pose, 2 * turn @ covariance @ turn.T, best[c.FIT_MATCHED] / count)
        return None

    def _note_view(
        self, sensor: Pose, known: Array, hit: NDArray[np.bool_], fresh: Sequence[tuple[float, ...]]
    ) -> None:
        """A point that is in view and not seen again was clutter."""
        points, seen = self._points, self._seen.c
        ways = (known - complex(*sensor[:2])) * np.exp(-1j * sensor[2])
        ranges, bearings = np.abs(ways), np.angle(ways)
        self._seen.widen(
            np.column_stack([ranges, bearings])[hit & (points[:, _HITS] >= _PERSISTENT)]
        )
        in_view = (
            (ranges < seen.farthest) & (seen.rightmost < bearings) & (bearings < seen.leftmost)
        )
        points[:, _MISSES] += ~hit & (in_view | (points[:, _HITS] < _PERSISTENT))
        self._points = np.vstack([points[points[:, _MISSES] <= 2 * points[:, _HITS]], *fresh])
        moved = between(self._views[-1], sensor) if self._views else (math.inf,) * 3
        # Standing still, a few frames show what the sensor misses by chance.
        if math.hypot(*moved) > _NEW_VIEW or len(self._views) < min(self._frames // 3, 4):
            self._views.append(sensor)

    def _density(self, count: int) -> float:
        seen = self._seen.c
        in_view = (seen.leftmost - seen.rightmost) / 2 * seen.farthest**2
        return max(self._grid.density, count / max(in_view, 10.0))


def _covariance(rows: Array) -> Array:
    """Of a pose that is fitted to these points."""
    x, y, variances = rows[:, :3].T
    ones, zeros = np.ones(len(x)), np.zeros(len(x))
    slopes = np.hstack([[ones, zeros, -y], [zeros, ones, x]]) / np.sqrt(np.tile(variances, 2))
    return np.asarray(np.linalg.inv(slopes @ slopes.T + 1e-9 * np.eye(3)))
