"""Finds the pose by the pattern of what the robot sees, when sightings have no ids.

Sightings that keep falling on one spot become points, tied together by odometry. pattern_fit.py
finds the place in the map that fits them.
"""

import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.association.pattern_fit import Fit, Pattern, Prior, fit_pattern
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.association.visibility import MOST_DETECTION, Visibility
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.geometry import Pose, between

_X, _Y, _VARIANCE, _KIND, _HITS, _MISSES, _DRIFT = range(7)
_SAME_POINT = 3.0  # sigmas
_UNCALIBRATED = 0.02, 0.015  # m, and m for each metre of range; fitted
_LEAST_GAIN = 0.3  # of a sighting on its point, which must follow what odometry gets wrong
_PERSISTENT, _PROVEN = 3, 10  # sightings that rule out clutter, and beyond which more add nothing
_MISSES_A_HIT = 2  # beyond which a point was clutter
_VAGUEST = 0.7  # m that a point may have drifted since it was last seen
_MOST_POINTS, _MOST_ANCHORS, _MOST_VIEWS = 40, 5, 16  # these bound the cost of a search
_SPARE = 2  # points; nearly all that a robot keeps seeing is on its map
_NEW_VIEW = 0.3  # m or rad
_STANDING_VIEWS = 4  # kept of one place, since they show what the sensor misses by chance
_LEAST_AREA = 10.0  # m^2 in view, while the field of view is not yet known
_RETRY, _LANDMARKS_A_SECOND = 0.25, 5000  # s between searches, and more on a large map
_LARGE_MAP = 500  # landmarks, from which a search tries two pairs at a time to keep steps short
_INFLATION = 2.0  # of a fit's covariance, since its points share errors of odometry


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
            gain = max(1 / point[_HITS], _LEAST_GAIN, point[_DRIFT] / (point[_DRIFT] + variance))
            point[:_KIND] += gain * (np.array([place.real, place.imag, variance]) - point[:_KIND])
            point[_DRIFT] = 0.0
        self._note_view(sensor_in_robot, known, hit, fresh)

    def locate(self, prior: Belief | None) -> Fit | None:
        """The pose now, if the points leave no doubt of it."""
        points = self._points
        persists = (points[:, _HITS] >= _PERSISTENT) & (points[:, _HITS] > points[:, _MISSES])
        rows = np.column_stack(
            [points[:, :2], points[:, _VARIANCE] + points[:, _DRIFT], points[:, _KIND]]
        )
        order = np.lexsort((rows[:, _VARIANCE] / points[:, _HITS].clip(0, _PROVEN), ~persists))
        rows, count = rows[order], min(int(persists.sum()), _MOST_POINTS)
        if count < (2 if prior else 3):
            self.waiting_for = 'at least three landmarks in view, since sightings have no ids'
            return None
        self.retry = max(_RETRY, len(self._window.landmarks) / _LANDMARKS_A_SECOND)
        hits, misses = points[persists][:, [_HITS, _MISSES]].sum(axis=0)
        self._seen.c.detection = min(hits / (hits + misses + 1), MOST_DETECTION)
        pairs = list(itertools.combinations(range(min(count, _MOST_ANCHORS)), 2))
        if len(self._window.landmarks) > _LARGE_MAP:
            pairs = [pairs[(self._frames + k) % len(pairs)] for k in range(min(len(pairs), 2))]
        views, near = list(self._views), Prior()
        pattern = Pattern(rows[:count], pairs, self._density(count), _SPARE, views, rows[count:])
        if prior:
            widest = np.linalg.eigvalsh(prior.covariance[:2, :2])[1]
            near = Prior(prior.pose, widest, prior.covariance[2, 2])
        fit = fit_pattern(pattern, self._grid, near, self._seen)
        if fit.is_sure:
            return fit._replace(covariance=_INFLATION * fit.covariance)
        if fit.has_rival:
            self.waiting_for = 'a view that tells places apart: several fit what it sees'
        else:
            self.waiting_for = 'more landmarks: what it sees fits no one place in the map for sure'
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
        is_kept = points[:, _MISSES] <= _MISSES_A_HIT * points[:, _HITS]
        self._points = np.vstack([points[is_kept], *fresh])
        moved = between(self._views[-1], sensor) if self._views else (math.inf,) * 3
        wanted = min(self._frames // _PERSISTENT, _STANDING_VIEWS)
        if math.hypot(*moved) > _NEW_VIEW or len(self._views) < wanted:
            self._views.append(sensor)

    def _density(self, count: int) -> float:
        seen = self._seen.c
        in_view = (seen.leftmost - seen.rightmost) / 2 * seen.farthest**2
        return max(self._grid.density, count / max(in_view, _LEAST_AREA))
