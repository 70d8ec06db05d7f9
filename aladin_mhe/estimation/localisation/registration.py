"""Fits one pose to readings of known landmarks, from many random starts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.binding import doubles, ffi
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.calibration import ODOMETRY_VALUES
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.native import c, kernel

INLIER = 3.5  # sigmas, beyond which a reading speaks against a pose

_STARTS, _FINALISTS = 96, 12  # candidates; fitted
_SAMPLE = 4  # readings for each start: enough to fix a pose by ranges, and likely free of outliers
_ITERATIONS = 12  # on each sample; fitted
_WIDTHS = 10.0, 5.0, 3.0, 3.0, 3.0  # sigmas, of the Cauchy loss as it narrows on the finalists
_RADII = 0.1, 1.5  # of the extent of the anchors: how far from one a start lies without a range
_SAME_POSE = 0.3  # m and rad, within which finalists are copies
_DAMPING = 1e-9  # of the trace, so that a sample which fixes no pose can still be solved


class Linearised(NamedTuple):
    """By candidate, reading and channel. Errors and slopes are in sigmas."""

    errors: Array
    slopes: Array
    sigmas: Array
    weights: Array


class Candidates(NamedTuple):
    unknowns: Array
    """A pose, then how many deviations each calibration value of the sensors is off."""
    costs: Array
    agreements: Array
    """The share of the readings that each pose explains."""
    covariances: Array
    """Of the pose alone."""
    informations: Array


class Registration:
    """Gauss-Newton on many candidates at once, with the sensors' calibration under its prior.

    `rows` are the window's, with each sensor placed in the frame of the pose that is sought.
    `drifts` are the variances of position and heading that odometry adds to each.
    """

    def __init__(self, window: Window, sensors: list[int], rows: Array, drifts: Array) -> None:
        self._window, self._rows, self._drifts = window, rows, np.ascontiguousarray(drifts)
        self._sensors = np.array(sensors, np.int32)
        self._channels = max(len(sensor.channels) for sensor in window.sensors)
        self._first = 3 + sum(value.estimated for value in window.values[:ODOMETRY_VALUES])
        deviations = np.sqrt(window.newest.covariance.diagonal()[self._first : window.dimension])
        self._units = np.append(np.ones(3), deviations)
        self._prior = np.diag(np.append(np.zeros(3), np.ones(len(deviations))))
        self.anchors = rows[:, [c.ROW_LANDMARK_X, c.ROW_LANDMARK_Y]]
        """A place near which each reading was taken: its landmark, or the fix itself."""
        self._ranges = np.zeros(len(rows))
        for index, sensor in enumerate(window.sensors):
            own, values = self._sensors == index, rows[:, c.ROW_VALUES :]
            if 'range' in sensor.channels:
                self._ranges[own] = values[own, sensor.channels.index('range')]
            if {'x', 'y'} <= set(sensor.channels) and not sensor.model.least_landmarks:
                self.anchors[own] = values[own][:, [sensor.channels.index(k) for k in 'xy']]
        _, group, counts = np.unique(
            rows[:, c.ROW_LANDMARK], return_inverse=True, return_counts=True
        )
        self._share = 1 / counts[group]

    def search(self, random: np.random.Generator) -> Candidates:
        """The best few poses."""
        count = len(self._rows)
        # A rare landmark is drawn more often, so that samples span several.
        keys = random.exponential(size=(_STARTS, count)) / np.sqrt(self._share)
        samples = np.argsort(keys, axis=1)[:, :_SAMPLE]
        direction, yaw = random.uniform(-math.pi, math.pi, (2, _STARTS))
        extent = np.ptp(self.anchors, axis=0).max() + 1.0
        radius = self._ranges[samples[:, 0]]
        radius = np.where(radius > 0, radius, random.uniform(*_RADII, _STARTS) * extent)
        x, y = self.anchors[samples[:, 0]].T + radius * [np.cos(direction), np.sin(direction)]
        unknowns = np.zeros((_STARTS, len(self._units)))
        unknowns[:, :3] = np.column_stack([x, y, yaw])
        for _ in range(_ITERATIONS):
            unknowns = self._improve(unknowns, samples, math.inf, extent)

        everything = np.tile(np.arange(count), (_STARTS, 1))
        errors, slopes, _, weights = self._linearise(unknowns, everything)
        squares = (errors**2 / (1 + (slopes[..., 3:] ** 2).sum(axis=3))).sum(axis=2)
        costs = (np.minimum(squares, INLIER**2) * weights.max(axis=2)).sum(axis=1)
        unknowns = _distinct(unknowns[np.argsort(costs)])
        everything = everything[: len(unknowns)]
        for width in _WIDTHS:
            unknowns = self._improve(unknowns, everything, width, extent)
        return self._judge(unknowns, everything)

    def at(self, unknowns: Array) -> Linearised:
        """Every reading, for one candidate."""
        return self._linearise(unknowns[None], np.arange(len(self._rows))[None])

    def _linearise(self, unknowns: Array, chosen: NDArray[np.intp]) -> Linearised:
        out = np.empty((*chosen.shape, self._channels, 3 + len(self._units)))
        kernel().window_linearise(
            self._window.c,
            len(unknowns),
            doubles(unknowns[:, :3].tobytes()),
            chosen.shape[1],
            ffi.from_buffer('int[]', chosen.astype(np.int32).tobytes()),
            ffi.from_buffer('int[]', self._sensors),
            doubles(self._rows),
            self._rows.shape[1],
            doubles(self._drifts),
            self._channels,
            self._first,
            doubles(out),
        )
        sigmas, slopes = out[..., 0], out[..., 3:] * self._units
        errors = out[..., 2] + np.einsum('krcj,kj->krc', slopes[..., 3:], unknowns[:, 3:])
        # However alike a landmark's readings are, together they are worth at least one.
        weights = np.maximum(out[..., 1], self._share[chosen][..., None]) * (sigmas > 0)
        return Linearised(errors, slopes, sigmas, weights)

    def _improve(
        self, unknowns: Array, chosen: NDArray[np.intp], width: float, extent: float
    ) -> Array:
        errors, slopes, _, weights = self._linearise(unknowns, chosen)
        weights /= 1 + (errors**2).sum(axis=2, keepdims=True) / width**2
        information, gradient = self._normal_equations(errors, slopes, weights)
        step = np.linalg.solve(information, -gradient - (unknowns @ self._prior)[..., None])[..., 0]
        excess = (np.abs(step[:, :3]) / [extent, extent, 1.0]).max(axis=1, keepdims=True)
        return np.asarray(unknowns + step / np.maximum(excess, 1.0))

    def _judge(self, unknowns: Array, chosen: NDArray[np.intp]) -> Candidates:
        errors, slopes, _, weights = self._linearise(unknowns, chosen)
        squares = (errors**2).sum(axis=2)
        inliers = squares < INLIER**2
        costs = (np.minimum(squares, INLIER**2) * weights.max(axis=2)).sum(axis=1)
        costs += (unknowns[:, 3:] ** 2).sum(axis=1)
        information, _ = self._normal_equations(errors, slopes, weights * inliers[..., None])
        return Candidates(
            unknowns,
            costs,
            inliers.mean(axis=1),
            np.asarray(np.linalg.inv(information), float)[:, :3, :3],
            information,
        )

    def belief(self, unknowns: Array, information: Array, weight: float) -> Belief:
        """The window's newest belief, with one candidate's pose and calibration.

        The readings count by `weight`. Without their ties to the calibration, the pose would keep
        the error of a scale or an offset that was still to be learnt.
        """
        covariance = np.linalg.inv(weight * information + (1 - weight) * self._prior)
        unknowns = (unknowns - (1 - weight) * covariance @ self._prior @ unknowns) * self._units
        own = np.r_[:3, self._first : self._window.dimension]
        belief = self._window.newest.copy()
        belief.mean[:3] = belief.covariance[own] = belief.covariance[:, own] = 0.0
        belief.mean[own] += unknowns
        belief.covariance[np.ix_(own, own)] = covariance * np.outer(self._units, self._units)
        return belief

    def _normal_equations(
        self, errors: Array, slopes: Array, weights: Array
    ) -> tuple[Array, Array]:
        count, size = len(errors), len(self._units)
        weighted = (slopes * weights[..., None]).reshape(count, -1, size).transpose(0, 2, 1)
        information = weighted @ slopes.reshape(count, -1, size) + self._prior
        damping = _DAMPING * (np.trace(information, axis1=1, axis2=2) + 1)
        information += damping[:, None, None] * np.eye(size)
        return information, weighted @ errors.reshape(count, -1, 1)


def _distinct(poses: Array) -> Array:
    """The first few poses that differ, so that copies of the best do not crowd out its rivals."""
    cells = np.round(np.column_stack([poses[:, :2], poses[:, 2] % math.tau]) / _SAME_POSE)
    first = np.unique(cells, axis=0, return_index=True)[1]
    return poses[np.sort(first)[:_FINALISTS]]
