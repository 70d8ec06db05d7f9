"""Fits one pose to sightings of known landmarks, from many random starts."""

import math

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.window import Array, Window
from aladin_mhe.models.rows import Measurement

FIELD = Measurement(*range(len(Measurement._fields)))
"""The column of each field."""
INLIER = 3.5  # sigmas

_STARTS, _FINALISTS = 96, 12


class Registration:
    """Gauss-Newton on many candidate poses at once."""

    def __init__(
        self, window: Window, names: list[str], sensors: list[int], views: Array, seen: Array
    ) -> None:
        self._window = window
        self._rows = np.hstack([views, seen, np.zeros((len(names), 2))])
        self._sensors = np.array(sensors)
        self.landmarks = seen[:, :2]
        self.precisions = seen[:, [FIELD.range_precision, FIELD.bearing_precision]]
        self._ranges = seen[:, FIELD.range]
        _, group, counts = np.unique(names, return_inverse=True, return_counts=True)
        self._share = 1 / counts[group]
        self._weights = np.maximum(seen[:, FIELD.range_weight :], self._share[:, None])

    def search(self, random: np.random.Generator) -> tuple[Array, Array, Array, Array]:
        """The best few poses, with the cost, share of inliers and information of each."""
        count = len(self._rows)
        # Small samples, which are likely to be free of outliers and to span several landmarks.
        keys = random.exponential(size=(_STARTS, count)) / np.sqrt(self._share)
        samples = np.argsort(keys, axis=1)[:, :4]
        direction, yaw = random.uniform(-math.pi, math.pi, (2, _STARTS))
        extent = np.ptp(self.landmarks, axis=0).max() + 1.0
        radius = self._ranges[samples[:, 0]]
        radius = np.where(radius > 0, radius, random.uniform(0.1, 1.5, _STARTS) * extent)
        x, y = self.landmarks[samples[:, 0]].T + radius * [np.cos(direction), np.sin(direction)]
        poses = np.column_stack([x, y, yaw])
        for _ in range(12):
            poses = self._improve(poses, samples, math.inf, extent)

        everything = np.tile(np.arange(count), (_STARTS, 1))
        poses = _distinct(poses[np.argsort(self._judge(poses, everything)[0])])
        everything = everything[: len(poses)]
        for width in (10.0, 5.0, 3.0, 3.0, 3.0):
            poses = self._improve(poses, everything, width, extent)
        return poses, *self._judge(poses, everything)

    def errors(self, pose: Array) -> Array:
        """Of each sighting at one pose, in sigmas."""
        everything = np.arange(len(self._rows))[None]
        return np.asarray(
            self._window.linearise(pose[None], everything, self._sensors, self._rows)[0][0]
        )

    def _improve(
        self, poses: Array, chosen: NDArray[np.intp], width: float, extent: float
    ) -> Array:
        errors, slopes = self._window.linearise(poses, chosen, self._sensors, self._rows)
        weights = self._weights[chosen] / (1 + (errors**2).sum(axis=2, keepdims=True) / width**2)
        information, gradient = _normal_equations(errors, slopes, weights)
        damping = 1e-9 * np.trace(information, axis1=1, axis2=2) + 1e-9
        information += damping[:, None, None] * np.eye(3)
        step = np.linalg.solve(information, -gradient)[..., 0]
        excess = (np.abs(step) / [extent, extent, 1.0]).max(axis=1, keepdims=True)
        return np.asarray(poses + step / np.maximum(excess, 1.0))

    def _judge(self, poses: Array, chosen: NDArray[np.intp]) -> tuple[Array, Array, Array]:
        errors, slopes = self._window.linearise(poses, chosen, self._sensors, self._rows)
        squares = (errors**2).sum(axis=2)
        inliers = squares < INLIER**2
        costs = np.minimum(squares, INLIER**2) @ self._weights.max(axis=1)
        information, _ = _normal_equations(errors, slopes, self._weights * inliers[..., None])
        return costs, inliers.mean(axis=1), information


def _normal_equations(errors: Array, slopes: Array, weights: Array) -> tuple[Array, Array]:
    count = len(errors)
    weighted = (slopes * weights[..., None]).reshape(count, -1, 3).transpose(0, 2, 1)
    return weighted @ slopes.reshape(count, -1, 3), weighted @ errors.reshape(count, -1, 1)


def _distinct(poses: Array) -> Array:
    """The first few poses that differ, so that copies of the best do not crowd out its rivals."""
    cells = np.round(np.column_stack([poses[:, :2], poses[:, 2] % math.tau]) / 0.3)
    first = np.unique(cells, axis=0, return_index=True)[1]
    return poses[np.sort(first)[:_FINALISTS]]
