"""Lays one set of landmarks on another, by the estimator's pattern search."""

import math
from typing import Any, NamedTuple

import numpy as np

from aladin_mhe.estimation.association.pattern_fit import Pattern, Prior, fit_pattern
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.association.visibility import Visibility
from aladin_mhe.estimation.native import c
from aladin_mhe.mapping.drive import Indices
from aladin_mhe.mapping.poses import Similarity, as_rows

SAME_PLACE = 3.0  # sigmas between two estimates of one landmark

_MOST_POINTS, _MOST_BASES, _NEIGHBOURS = 100, 20, 3  # these bound the cost of a search
_STRAIN = 0.025  # m for each metre from the middle, since two maps differ in size
_ANY_KIND = -1


class Match(NamedTuple):
    motion: Similarity
    points: Indices
    targets: Indices


def match_by_ids(points: Any, targets: Any, sigma: float) -> Match | None:
    """Where each point has its own target. None unless two agree that lie well apart."""
    if len(points) < 2:
        return None
    sigmas = np.hypot(sigma, _STRAIN * abs(points - points.mean()))
    motion, _ = _search(points, sigmas, np.arange(len(points)), targets, Prior())
    agree = np.flatnonzero(abs(motion(points) - targets) < SAME_PLACE * sigmas)
    return Match(motion, agree, agree) if len(agree) > 1 else None


def match_by_pattern(
    points: Any, targets: Any, sigma: float, drift: tuple[float, float] = (math.inf, math.inf)
) -> Match | None:
    """None unless three or more fit, better than by chance and clearly better than in another way.

    `drift` has the variances of the points' common shift and turn from where they belong.
    """
    if min(len(points), len(targets)) < 3:
        return None
    prior = Prior((points.real.mean(), points.imag.mean(), 0.0), *drift)
    sigmas, kinds = np.full(len(points), sigma), np.full(len(points), _ANY_KIND)
    motion, is_sure = _search(points, sigmas, kinds, targets, prior)
    if not is_sure:
        return None
    distances, nearest = _tree(targets).query(as_rows(motion(points)))
    own = np.flatnonzero(distances < SAME_PLACE * sigma)
    own = own[np.unique(nearest[own], return_index=True)[1]]
    return Match(motion, own, nearest[own]) if len(own) > 2 else None


def _search(
    points: Any, sigmas: Any, kinds: Indices, targets: Any, prior: Prior
) -> tuple[Similarity, bool]:
    """The best motion, and whether it is sure. Any part of the points may lie off the map."""
    centre, some = points.mean(), slice(None, None, _stride(points, _MOST_POINTS))
    rows = as_rows(points - centre, sigmas**2, kinds)[some]
    pairs = _neighbours(points[some], SAME_PLACE * sigmas.min())
    pattern = Pattern(rows, pairs, _density(targets), spare=len(rows))
    fit = fit_pattern(pattern, _grid(targets), prior, Visibility())
    return Similarity.between(as_rows(centre, 0.0), np.array(fit.pose)), fit.is_sure


def _neighbours(points: Any, least: float) -> Indices:
    """Pairs that are near, so that both may be on the map, but more than `least` apart."""
    bases = np.arange(0, len(points), _stride(points, _MOST_BASES))
    distances = abs(points[bases, None] - points)
    distances[distances <= least] = np.inf
    rows, others = np.broadcast_arrays(
        np.arange(len(bases))[:, None], np.argsort(distances)[:, :_NEIGHBOURS]
    )
    pairs = np.stack([bases[rows], others], axis=-1)[np.isfinite(distances[rows, others])]
    return np.unique(np.sort(pairs), axis=0)


def _density(targets: Any) -> float:
    """Where the targets stand, which on a site of paths and rooms is far above the average."""
    count = min(_NEIGHBOURS, len(targets) - 1)
    radii, _ = _tree(targets).query(as_rows(targets), [1 + count])
    return count / (math.pi * float(np.median(radii)) ** 2 + 1e-9)


def _tree(points: Any) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(as_rows(points))


def _stride(points: Any, most: int) -> int:
    return math.ceil(len(points) / most)


def _grid(points: Any) -> Grid:
    table = np.zeros((len(points), c.LANDMARK_WIDTH))
    table[:, [c.LANDMARK_X, c.LANDMARK_Y]] = as_rows(points)
    table[:, c.LANDMARK_CLASS] = _ANY_KIND
    return Grid(table)
