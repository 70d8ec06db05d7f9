"""The pattern of what a robot has seen along its path, when sightings have no ids.

Sightings that keep falling on one spot become points, tied together by odometry. Points that were
seen long ago are far off, but all in much the same way, and so their joint covariance is kept.
"""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.association.points import SightedPoints
from aladin_mhe.estimation.association.visibility import MOST_DETECTION, Visibility
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.geometry import Pose, between

_CALIBRATION = 'speed_scale', 'turn_scale', 'turn_bias', 'curvature_bias'
_POINT = np.dtype(
    [
        ('place', complex),
        ('variance', float),  # its own, along each axis
        ('shifts', complex, len(_CALIBRATION) + 2),  # by a deviation of each, and of the sensor's
        ('kind', float),
        ('hits', int),
        ('misses', int),
    ]
)
_SAME_POINT = 3.0  # sigmas
_LEAST_GAIN = 0.3  # of a sighting on its point, which must follow what odometry gets wrong
_PERSISTENT, _PROVEN = 3, 10  # sightings that rule out clutter, and beyond which more add nothing
_VAGUEST = 0.7  # m that a point may have drifted, and still be known again
_MOST_BEND = 0.5  # m more for each metre to the point, beyond which drift is not linear
_MOST_POINTS, _MOST_VIEWS = 96, 16  # these bound the cost of a step
_NEW_VIEW = 0.3  # m or rad
_STANDING_VIEWS = 4  # kept of one place, since they show what the sensor misses by chance
_MEMORY = 50  # frames over which the density is averaged
_LEAST_AREA = 10.0  # m^2 in view, while the field of view is not yet known


class SeenPattern:
    """Places are x + iy in the frame of the dead reckoning; errors are relative to the robot."""

    def __init__(self, robot: Pose) -> None:
        self.robot, self.seen = robot, Visibility()
        self.density = 0.0
        """Of the points in view, in a square metre."""
        self._points = np.zeros(0, _POINT)
        self._drift = np.zeros((0, 0))  # the covariance of their x and y by the odometry's noise
        self._views: deque[Pose] = deque(maxlen=_MOST_VIEWS)
        self._frames = 0

    @property
    def views(self) -> list[Pose]:
        """The sensor's latest poses, in the robot's frame."""
        return [between(self.robot, view) for view in self._views]

    def move(self, robot: Pose, travel: Array, deviations: Mapping[str, float]) -> None:
        """`travel` is what a `Trail` has added up in this step. `deviations` are of calibration."""
        seconds, _, turn, position_variance, yaw_variance = travel
        step = complex(*robot[:2]) - complex(*self.robot[:2])
        turns = [0.0, turn, seconds, between(self.robot, robot)[0]]
        self.robot = robot
        levers = self._points['place'] - complex(*robot[:2])
        shifts = np.outer(1j * levers, turns)
        shifts[:, 0] = step
        self._points['shifts'][:, :-2] += shifts * [deviations.get(k, 0.0) for k in _CALIBRATION]
        slopes, noise = pose_slopes(levers), [position_variance / 2] * 2 + [yaw_variance]
        self._drift += slopes * noise @ slopes.T

    def add(self, sensor: Pose, sighted: SightedPoints, kinds: Array) -> None:
        """A frame, seen from `sensor` in the frame of the dead reckoning."""
        self._frames += 1
        origin, facing = complex(*sensor[:2]), np.exp(1j * sensor[2])
        new = np.zeros(len(kinds), _POINT)
        new['place'], new['variance'] = origin + facing * sighted.places, sighted.variances
        new['shifts'][:, -2:], new['kind'], new['hits'] = facing * sighted.shifts, kinds, 1
        is_fresh, is_hit = self._merge(new)
        self._count_misses((self._points['place'] - origin) / facing, is_hit)
        self._points = np.concatenate([self._points, new[is_fresh]])
        self._drift = np.pad(self._drift, (0, 2 * is_fresh.sum()))
        self._prune()
        moved = between(self._views[-1], sensor) if self._views else (math.inf,) * 3
        wanted = min(self._frames // _PERSISTENT, _STANDING_VIEWS)
        if math.hypot(*moved) > _NEW_VIEW or len(self._views) < wanted:
            self._views.append(sensor)

    def in_robot(self, most: int) -> tuple[Array, Array]:
        """All points as a `Pattern` has them, and the covariance of the `most` that persist.

        Those come first, and the surest of them at the top.
        """
        points, facing = self._points, np.exp(1j * self.robot[2])
        persists = points['hits'] >= _PERSISTENT
        variances = points['variance'] + self._drifts()
        order = np.lexsort((variances / points['hits'].clip(0, _PROVEN), ~persists))
        places = (points['place'] - complex(*self.robot[:2])) / facing
        rows = np.column_stack([places.real, places.imag, variances, points['kind']])[order]
        order = order[: min(persists.sum(), most)]
        hits, misses = points['hits'][order].sum(), points['misses'][order].sum()
        self.seen.c.detection = min(hits / (hits + misses + 1), MOST_DETECTION)
        shifts = np.ascontiguousarray(points['shifts'][order].T).view(float)
        covariance = self._drift_of(order) + shifts.T @ shifts
        covariance += np.diag(np.repeat(points['variance'][order], 2))
        one = [[facing.real, facing.imag], [-facing.imag, facing.real]]
        turn = np.einsum('ij,kl->ikjl', np.eye(len(order)), one).reshape(covariance.shape)
        return rows, turn @ covariance @ turn.T

    def _merge(self, new: NDArray[np.void]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Returns which of the sightings `new` fall on no point, and which points were hit."""
        points = self._points
        drifts = self._drifts(new['shifts'][:, None])
        variances = new['variance'][:, None] + points['variance'] + drifts
        squares = np.abs(new['place'][:, None] - points['place']) ** 2 / variances
        is_near = (squares < _SAME_POINT**2) & (drifts < _VAGUEST**2)
        rows, columns = np.nonzero(is_near & (new['kind'][:, None] == points['kind']))
        # One that has been seen often is the likelier, and each is seen once in a frame.
        costs = (squares + 2 * np.log(variances / points['hits']))[rows, columns]
        is_fresh, gains = np.ones(len(new), bool), np.zeros(len(points))
        for n, k in np.column_stack([rows, columns])[np.argsort(costs)].tolist():
            if is_fresh[n] and not gains[k]:
                point, is_fresh[n] = points[k], False
                point['hits'] += 1
                by_drift = drifts[n, k] / (drifts[n, k] + new['variance'][n])
                gains[k] = max(1 / point['hits'], _LEAST_GAIN, by_drift)
                for name in ('place', 'variance', 'shifts'):
                    point[name] += gains[k] * (new[name][n] - point[name])
        self._drift *= np.outer(left := np.repeat(1 - gains, 2), left)
        return is_fresh, gains > 0

    def _drifts(self, shifts: NDArray[np.complex128] | float = 0.0) -> Array:
        """The variance of each point along an axis, beside its own, against what has `shifts`."""
        by_calibration = (np.abs(self._points['shifts'] - shifts) ** 2).sum(axis=-1)
        drifts: Array = (self._drift.diagonal().reshape(-1, 2).sum(axis=1) + by_calibration) / 2
        return drifts

    def _drift_of(self, points: NDArray[np.intp]) -> Array:
        axes = np.column_stack([2 * points, 2 * points + 1]).ravel()
        return self._drift[np.ix_(axes, axes)]

    def _count_misses(self, in_sensor: Array, is_hit: NDArray[np.bool_]) -> None:
        points, seen = self._points, self.seen.c
        ranges, bearings = np.abs(in_sensor), np.angle(in_sensor)
        persists = points['hits'] >= _PERSISTENT
        self.seen.widen(np.column_stack([ranges, bearings])[is_hit & persists])
        in_view = (
            (ranges < seen.farthest) & (seen.rightmost < bearings) & (bearings < seen.leftmost)
        )
        points['misses'] += ~is_hit & (in_view | ~persists)
        area = (seen.leftmost - seen.rightmost) / 2 * seen.farthest**2
        density = (persists & (in_view | is_hit)).sum() / max(area, _LEAST_AREA)
        self.density += (density - self.density) / min(self._frames, _MEMORY)

    def _prune(self) -> None:
        """A point that is missed far more often than seen was clutter."""
        points, drifts = self._points, self._drifts()
        limits = _VAGUEST + _MOST_BEND * np.abs(points['place'] - complex(*self.robot[:2]))
        is_kept = (points['misses'] <= points['hits'] ** 2 + 1) & (drifts < limits**2)
        kept = np.flatnonzero(is_kept)
        kept = kept[np.argsort(drifts[kept], kind='stable')[:_MOST_POINTS]]
        self._points, self._drift = points[kept], self._drift_of(kept)


def pose_slopes(places: Array) -> Array:
    """How the x and y of each place, in rows, follow the x, y and yaw of their frame."""
    ones = np.ones(len(places))
    return np.array([ones, 1j * ones, 1j * places]).view(float).T
