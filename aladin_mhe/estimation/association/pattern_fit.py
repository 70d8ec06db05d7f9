"""Where on a map a pattern of points lies. The search is in kernel/pattern.c.

The estimator finds its pose by it, and mapping closes loops and joins drives.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.association.visibility import Visibility
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.geometry import ORIGIN, Pose, wrap

_LEAD = 6.5  # in log-likelihood: 650 times as likely as any other place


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


class Fit(NamedTuple):
    pose: Pose
    covariance: Array
    share: float
    """Of the points, those that fall on a landmark."""
    has_rival: bool
    """Whether another place fits about as well, and better than chance."""
    is_sure: bool


def fit_pattern(pattern: Pattern, grid: Grid, prior: Prior, seen: Visibility) -> Fit:
    """The best place for the frame of the points."""
    count, rows = len(pattern.points), np.append(pattern.points, pattern.glimpses)
    own = Struct(
        'Pattern',
        points=count,
        all_points=len(rows) // c.PATTERN_WIDTH,
        point_rows=rows,
        pairs=np.size(pattern.pairs) // 2,
        pair_rows=pattern.pairs,
        views=len(pattern.views),
        view_rows=pattern.views,
        density=pattern.density,
        spare=pattern.spare,
        prior=prior.pose,
        position_variance=prior.position_variance,
        yaw_variance=prior.yaw_variance,
    )
    best, rival = ffi.new('double[]', c.FIT_WIDTH), ffi.new('double[]', c.FIT_WIDTH)
    kernel().pattern_search(grid.c, seen.c, own.c, best, rival)
    pose, matched = (best[0], best[1], wrap(best[2])), best[c.FIT_MATCHED]
    covariance = _covariance(pattern.points, pose[2]) * count / max(matched, 1)

    # Among so many places, one fits this well by chance.
    turns = min(math.tau, math.sqrt(math.tau * prior.yaw_variance))
    volume = min(grid.area * math.tau, math.tau * prior.position_variance * turns)
    chance = math.log(volume / math.sqrt(math.tau**3 * np.linalg.det(covariance)))
    score, second = best[c.FIT_SCORE], rival[c.FIT_SCORE]
    has_rival = score - second < _LEAD and second > chance
    is_sure = score - max(second, chance - _LEAD / 2) >= _LEAD
    return Fit(pose, covariance, matched / count, has_rival, is_sure)


def _covariance(points: Array, yaw: float) -> Array:
    """Of a pose that is fitted to these points, in the map's frame."""
    levers = (points[:, c.PATTERN_X] + 1j * points[:, c.PATTERN_Y]) * np.exp(1j * yaw)
    ones, zeros = np.ones(len(points)), np.zeros(len(points))
    slopes = np.hstack([[ones, zeros, -levers.imag], [zeros, ones, levers.real]])
    information = slopes / np.tile(points[:, c.PATTERN_VARIANCE], 2) @ slopes.T
    return np.asarray(np.linalg.inv(information + 1e-9 * np.eye(3)))
