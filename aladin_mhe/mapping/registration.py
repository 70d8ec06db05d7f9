"""Finds the rigid motion that lays one set of points on another, with ids or by their pattern."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aladin_mhe.mapping.drive import Indices, Mask
from aladin_mhe.mapping.poses import Similarity, as_rows

Prior = Callable[[Any, Any, Indices], Mask]
"""Which turns and shifts are plausible, each as a way to reach the target of that number."""

_MOST_PAIRS, _MOST_BASES, _FINALISTS = 300, 40, 30
_MOST_TRIALS = 400_000  # points to look up
_BY_CHANCE = 0.01
_STRAIN = 0.02  # of a distance within either set


class Match(NamedTuple):
    motion: Similarity
    points: Indices
    targets: Indices


def match_by_ids(points: Any, targets: Any, tolerance: float) -> Match | None:
    """RANSAC, where each point has its own target. None unless two agree that lie well apart."""
    if len(points) < 2:
        return None
    a, b = (
        np.triu_indices(len(points), 1)
        if len(points) ** 2 < 2 * _MOST_PAIRS
        else np.random.default_rng(0).integers(len(points), size=(2, _MOST_PAIRS))
    )
    apart = abs(points[a] - points[b]) > tolerance
    turn, shift = _laying(points[a[apart]], points[b[apart]], targets[a[apart]], targets[b[apart]])
    misses = abs(turn[:, None] * points + shift[:, None] - targets)
    misses /= tolerance + 3 * _STRAIN * abs(points - points[a[apart], None])
    if not len(misses):
        return None
    agree = np.flatnonzero(misses[misses.clip(max=1.0).sum(axis=1).argmin()] < 1)
    return (
        Match(Similarity.fit(points[agree], targets[agree]), agree, agree)
        if len(agree) > 1
        else None
    )


def match_by_pattern(
    points: Any, targets: Any, tolerance: float, prior: Prior | None = None
) -> Match | None:
    """None unless the best fit is better than chance, and clearly better than any other."""
    from scipy.spatial import cKDTree

    if min(len(points), len(targets)) < 3:
        return None
    tree = cKDTree(as_rows(targets))
    turn, shift = _hypotheses(points, targets, tree, tolerance, prior)
    if not len(turn):
        return None

    def nearest(moved: Any, reach: float) -> Any:
        return tree.query(as_rows(moved), distance_upper_bound=reach)

    some = points[:: math.ceil(len(points) * len(turn) / _MOST_TRIALS)]
    votes = np.isfinite(nearest(turn[:, None] * some + shift[:, None], 2 * tolerance)[0]).sum(
        axis=1
    )
    finalists: list[Match] = []
    for _ in range(_FINALISTS):
        if votes[k := votes.argmax()] < 0:
            break
        motion = Similarity(turn[k], shift[k])
        for reach in (2 * tolerance, 2 * tolerance, tolerance):  # iterative closest point
            distances, found = nearest(motion(points), reach)
            own = np.flatnonzero(np.isfinite(distances))
            own = own[np.unique(found[own], return_index=True)[1]]
            motion = Similarity.fit(points[own], targets[found[own]]) if len(own) > 1 else motion
        finalists.append(Match(motion, own, found[own]))
        ends = points[own[[0, -1]]] if len(own) else points[:1]
        votes[
            (abs(turn[:, None] * ends + shift[:, None] - motion(ends)) < 2 * tolerance).all(axis=1)
        ] = -1
        votes[k] = -1
    best = max(finalists, key=lambda match: len(match.points))
    paired, count = set(zip(best.points, best.targets, strict=True)), len(best.points)
    rivals = [
        len(m.points)
        for m in finalists
        if len(paired & set(zip(m.points, m.targets, strict=True))) < 2
    ]
    if count < 3 or max(rivals, default=0) > min(count - 2, 0.75 * count):
        return None
    # Two points fit by construction. Any other finds a target by chance as often as they are dense.
    crowd = tree.query_ball_point(as_rows(best.motion(points)), 8 * tolerance, return_length=True)
    expected, trials = crowd.sum() / 8**2, 1 + len(rivals) + np.count_nonzero(votes >= 0)
    chance = math.log(trials) + (count - 2) * math.log(expected) - math.lgamma(count - 1)
    return best if chance < math.log(_BY_CHANCE) else None


def _hypotheses(
    points: Any, targets: Any, tree: Any, tolerance: float, prior: Prior | None
) -> tuple[Any, Any]:
    """Each lays two neighbouring points on two targets that are as far apart."""
    firsts = np.unique(np.linspace(0, len(points) - 1, _MOST_BASES).astype(int))
    distances = abs(points[firsts, None] - points)
    distances[distances < 4 * tolerance] = np.inf
    neighbours = np.argsort(distances, axis=1)[:, :3]
    lengths = np.take_along_axis(distances, neighbours, axis=1)
    pairs = tree.query_pairs(
        lengths[np.isfinite(lengths)].max(initial=0.0) + tolerance, output_type='ndarray'
    )
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    spans = abs(targets[pairs[:, 0]] - targets[pairs[:, 1]])
    pairs, spans = pairs[np.argsort(spans)], np.sort(spans)
    turns, shifts = [np.zeros(0, complex)], [np.zeros(0, complex)]
    for a, b, length in zip(
        firsts.repeat(neighbours.shape[1]), neighbours.ravel(), lengths.ravel(), strict=True
    ):
        alike = pairs[slice(*spans.searchsorted([length - tolerance, length + tolerance]))]
        turn, shift = _laying(points[a], points[b], *targets[alike.T])
        plausible = prior(turn, shift, alike[:, 0]) if prior else slice(None)
        turns.append(turn[plausible])
        shifts.append(shift[plausible])
    return np.concatenate(turns), np.concatenate(shifts)


def _laying(a: Any, b: Any, on_a: Any, on_b: Any) -> tuple[Any, Any]:
    turn = np.exp(1j * np.angle((on_b - on_a) * np.conj(b - a)))
    return turn, (on_a + on_b - turn * (a + b)) / 2
