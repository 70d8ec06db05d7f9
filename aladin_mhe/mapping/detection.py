"""How often a landmark was seen when it could have been, which tells it from clutter."""

import numpy as np

from aladin_mhe.geometry import wrap_each
from aladin_mhe.mapping.drive import Array, Indices, Mask, Readings
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.poses import as_complex, compose
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.models.layout import layout

_SELDOM = 0.25  # of the usual share of chances to be seen that are taken; fitted
_BY_CHANCE = 0.12  # the share that dense clutter can take; fitted
_GRACE = 2  # sightings, so that a few chances condemn nothing
_LUCK = 1.5  # times the hits by chance, as a false landmark stands where clutter fell thickest
_EVIDENCE = 15.0  # the logarithm of a likelihood ratio; pure clutter reaches about 5
_REACH, _EDGES = 0.9, (0.01, 0.99)  # quantiles of ranges and bearings that bound the usual view
_MOST_FRAMES = 50_000  # which bounds the memory


def count_chances(survey: Survey) -> tuple[Array, Array]:
    """For each landmark, the frames that saw it and those that had it in the usual view."""
    from scipy.spatial import cKDTree

    points, mapped = as_complex(survey.landmarks['point']), survey.mapped()
    tree, (chances, taken) = survey.tree(mapped), np.zeros((2, len(points)))
    for graph, readings, factors in survey.sightings():
        used = np.flatnonzero(factors.landmark >= 0)
        if not len(used):
            continue
        sensor = compose(graph.poses[factors.state], factors.rows[:, :3])

        def relative(rows: Indices, landmarks: Indices, sensor: Array = sensor) -> Array:
            offsets = points[landmarks] - as_complex(sensor[rows])
            return np.array([abs(offsets), wrap_each(np.angle(offsets) - sensor[rows, 2])])

        ranges, bearings = relative(used, factors.landmark[used])
        reach, (right, left) = np.quantile(ranges, _REACH), np.quantile(bearings, _EDGES)
        frames = np.unique(readings.time, return_index=True)[1]
        frames = frames[:: 1 + len(frames) // _MOST_FRAMES]
        near = cKDTree(sensor[frames, :2]).sparse_distance_matrix(
            tree, reach, output_type='ndarray'
        )
        used = used[np.isin(readings.time[used], readings.time[frames])]
        for total, rows, landmarks in (
            (chances, frames[near['i']], mapped[near['j']]),
            (taken, used, factors.landmark[used]),
        ):
            ranges, bearings = relative(rows, landmarks)
            in_view = (ranges <= reach) & (bearings >= right) & (bearings <= left)
            total += np.bincount(landmarks[in_view], minlength=len(total))
    return taken, chances


def is_seldom_seen(taken: Array, chances: Array) -> Mask:
    shares = taken / chances.clip(1)
    usual = taken.sum() and np.average(shares, weights=taken)
    return np.asarray(taken + _GRACE < max(_SELDOM * usual, _BY_CHANCE) * chances)


def is_all_clutter(survey: Survey, taken: Array, chances: Array, gate: float) -> bool:
    """Whether no landmark at all was seen clearly more often than sightings at random explain."""
    hits = max(_hits_by_chance(readings, f, gate) for _, readings, f in survey.sightings())
    by_chance = np.clip(1 - np.exp(-_LUCK * hits), 1e-3, 0.999)
    shares = (taken / chances.clip(1)).clip(by_chance, 1 - 1e-9)
    evidence = shares * np.log(shares / by_chance)
    evidence += (1 - shares) * np.log((1 - shares) / (1 - by_chance))
    return bool((chances * evidence).max() < _EVIDENCE)


def clutter_per_gate(survey: Survey, gate: float) -> float:
    """How many sightings that match nothing fall in one gate in each frame."""
    return max(
        _hits_by_chance(readings, factors, gate) * float(np.mean(factors.landmark < 0))
        for _, readings, factors in survey.sightings()
    )


def _hits_by_chance(readings: Readings, factors: Factors, gate: float) -> float:
    """How many sightings of a frame would fall in one gate, if they were spread evenly."""
    precisions = factors.noise(layout.PRECISION)[:, :2]
    rows = (readings.label < 0) & (precisions > 0).all(axis=1)
    if not rows.any():
        return 0.0
    spans = np.ptp(np.quantile(readings.values[rows, :2], _EDGES, axis=0), axis=0)
    gates = np.prod((spans * np.median(precisions[rows], axis=0) / (2 * gate)).clip(1))
    return float(rows.sum() / len(np.unique(readings.time)) / gates)
