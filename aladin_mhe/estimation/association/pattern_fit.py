"""Where on a map a pattern of points lies. The search is in kernel/pattern.c.

The estimator proposes poses by it, and mapping closes loops and joins drives.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.aladin.binding import Struct, doubles
from aladin_mhe.estimation.association.pattern import pose_slopes
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.association.visibility import Visibility
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.geometry import ORIGIN, Pose, wrap

LEAD = 6.5
"""In log-likelihood, by which a place is sure: 650 times as likely as any other."""


class Prior(NamedTuple):
    """Where the frame of the points is thought to be. By default anywhere."""

    pose: Pose = ORIGIN
    position_variance: float = math.inf
    yaw_variance: float = math.inf


class Pattern(NamedTuple):
    points: Array
    """Rows of x, y, variance and kind, as grid.c has kinds."""
    pairs: ArrayLike
    """Rows of two points, which are tried on every two landmarks that stand as far apart."""
    density: float
    """Landmarks in a square metre, which says how often a point falls on one by chance."""
    spare: int
    """By how many the points on no landmark may outnumber the others."""
    views: Sequence[Pose] = ()
    """Of the sensor. A landmark that it should have seen from there speaks against a place."""
    glimpses: ArrayLike = ()
    """More rows like the points, which only excuse such a landmark."""

    def as_struct(self, prior: Prior) -> Struct:
        rows = np.append(self.points, self.glimpses)
        return Struct(
            'Pattern',
            points=len(self.points),
            all_points=len(rows) // c.PATTERN_WIDTH,
            point_rows=rows,
            pairs=np.size(self.pairs) // 2,
            pair_rows=self.pairs,
            views=len(self.views),
            view_rows=self.views,
            density=self.density,
            spare=self.spare,
            prior=prior.pose,
            position_variance=prior.position_variance,
            yaw_variance=prior.yaw_variance,
        )


class Fit(NamedTuple):
    pose: Pose
    is_sure: bool


def fit_pattern(pattern: Pattern, grid: Grid, prior: Prior, seen: Visibility) -> Fit:
    """The best place for the frame of the points."""
    best, rival = best_fits(pattern, grid, prior, seen, 2).tolist()
    pose, matched = (best[0], best[1], wrap(best[2])), best[c.FIT_MATCHED]
    covariance = _covariance(pattern.points, pose[2]) * len(pattern.points) / max(matched, 1)
    second = max(rival[c.FIT_SCORE], chance(grid, prior, covariance))
    return Fit(pose, best[c.FIT_SCORE] - second >= LEAD)


def best_fits(pattern: Pattern, grid: Grid, prior: Prior, seen: Visibility, count: int) -> Array:
    """Rows as association.h has them, the best first. Those left over have the score -inf."""
    own, fits = pattern.as_struct(prior), np.zeros((count, c.FIT_WIDTH))
    kernel().pattern_search(grid.c, seen.c, own.c, count, doubles(fits))
    return fits


def chance(grid: Grid, prior: Prior, covariance: Array) -> float:
    """The score of being at none of the places, of which there are as many as `covariance` tells.

    That is less likely to begin with than being at one.
    """
    turns = min(math.tau, math.sqrt(math.tau * prior.yaw_variance))
    volume = min(grid.area * math.tau, math.tau * prior.position_variance * turns)
    return math.log(volume / math.sqrt(math.tau**3 * np.linalg.det(covariance))) - LEAD / 2


def _covariance(points: Array, yaw: float) -> Array:
    """Of a pose that is fitted to these points, in the map's frame."""
    levers = (points[:, c.PATTERN_X] + 1j * points[:, c.PATTERN_Y]) * np.exp(1j * yaw)
    slopes = pose_slopes(levers)
    information = slopes.T / np.repeat(points[:, c.PATTERN_VARIANCE], 2) @ slopes
    return np.asarray(np.linalg.inv(information + 1e-9 * np.eye(3)))
