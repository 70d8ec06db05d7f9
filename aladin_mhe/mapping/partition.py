"""Cuts a survey into submaps, and numbers the variables that they share."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aladin_mhe.mapping.drive import Array, Indices
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.scale import held_value
from aladin_mhe.mapping.submap import SubmapData
from aladin_mhe.mapping.survey import Survey

FIXED = 1e10  # the information of a value that is not to move

# A submap's work grows with the square of its landmarks, and the coordinator's with their number.
_MOST_KEYFRAMES, _MOST_NEW_LANDMARKS = 1500, 40
_LEAST_BASELINE = 2.0  # m between two landmarks, for them to hold the frame's turn


class Cut(NamedTuple):
    graph: Graph
    first: int
    last: int
    data: SubmapData
    variables: Indices


@dataclass
class Partition:
    """Each index array gives places among the common variables, or -1."""

    cuts: list[Cut]
    of_landmarks: Indices
    of_calibration: list[Indices]
    of_start: Indices
    """The first pose of the first drive."""


def partition(survey: Survey, least_parts: int, tolerance: float) -> Partition:
    """Submaps come in the order in which a line that sweeps over the site would meet them."""
    priors = [survey.landmarks['prior'].reshape(-1, c.PRIOR_WIDTH).copy()]
    holds_start = survey.frame in ('start', 'initial_pose') and not _hold_landmarks(
        survey, priors[0]
    )
    cuts, of_calibration, starts = [], [], []
    total = sum(len(graph.poses) for graph in survey.graphs)
    for graph in survey.graphs:
        factors = [graph.odometry, *graph.gyro, *graph.sightings]
        bounds = _bounds(graph, min(-(-total // least_parts), _MOST_KEYFRAMES), survey.tears)
        priors += [_calibration_priors(survey, graph), np.zeros((3 * len(bounds), c.PRIOR_WIDTH))]
        if holds_start and graph is survey.graphs[0]:
            priors[-1][:3, 0], priors[-1][:3, 1] = graph.poses[0], FIXED
        numbers = np.arange(sum(map(len, priors[:-2])), sum(map(len, priors)))
        own, poses = numbers[: len(priors[-2])], numbers[len(priors[-2]) :].reshape(-1, 3)
        of_calibration.append(own)
        starts.append(poses[0])
        spans = list(pairwise(bounds))
        submaps = graph.jobs.each(partial(_submap, survey, graph, factors, tolerance), spans)
        for k, (span, (data, originals)) in enumerate(zip(spans, submaps, strict=True)):
            landmarks = c.POINT_WIDTH * originals[:, None] + np.arange(c.POINT_WIDTH)
            cuts.append(Cut(graph, *span, data, data.shared(own, poses[k : k + 2], landmarks)))

    table = np.vstack(priors)
    holders = np.bincount(np.concatenate([cut.variables for cut in cuts]), minlength=len(table))
    table[:, 1:] /= holders.clip(1)[:, None]  # each takes its share of a prior
    place = np.where(holders > 0, np.cumsum(holders > 0) - 1, -1)
    for cut in cuts:
        cut.data.priors = table[cut.variables]
    centres = np.array([cut.data.poses[:, :2].mean(axis=0) for cut in cuts])
    longest = np.linalg.svd(centres - centres.mean(axis=0), full_matrices=False)[2][0]
    return Partition(
        [
            cuts[k]._replace(variables=place[cuts[k].variables])
            for k in np.argsort(centres @ longest)
        ],
        place[: len(priors[0])].reshape(-1, c.POINT_WIDTH),
        [place[own] for own in of_calibration],
        place[starts[0]],
    )


def _hold_landmarks(survey: Survey, priors: Array) -> bool:
    """Fix a free frame by three coordinates of two landmarks that lie far apart, if there are two.

    The first pose would do, but every small change near it would swing the whole site about.
    """
    table, counts = survey.landmarks, survey.merged_counts()
    if np.count_nonzero(counts) < 2 or (table['known'] >= 0).any():
        return False
    offsets = table['point'][:, :2] - table['point'][first := counts.argmax(), :2]
    second = (np.hypot(*offsets.T) * np.sqrt(counts)).argmax()
    if np.hypot(*offsets[second]) < _LEAST_BASELINE:
        return False
    for landmark, axis in ((first, 0), (first, 1), (second, abs(offsets[second]).argmin())):
        priors[c.POINT_WIDTH * landmark + axis] = table['point'][landmark, axis], FIXED, 0.0
    return True


def _calibration_priors(survey: Survey, graph: Graph) -> Array:
    priors = np.array([*((p.value, p.prior**-2, 0.0) for p in graph.priors), (1.0, 0.0, 0.0)])
    if graph is survey.graphs[0] and (held := held_value(survey)) is not None:
        priors[held, :2] = graph.calibration[held], FIXED
    return priors


def _bounds(graph: Graph, longest: int, tears: list[int]) -> list[int]:
    """The keyframes at which one submap ends and the next begins."""
    bounds, end = [0], len(graph.poses) - 1
    while (first := bounds[-1]) < end:
        last = min([first + longest, end, *(tear for tear in tears if tear > first)])
        met = _first_sightings(graph.sightings, first, last)[1]
        met = met[met > first + 1]  # those that are in view at once cannot be helped
        bounds.append(int(met[_MOST_NEW_LANDMARKS]) - 1 if len(met) > _MOST_NEW_LANDMARKS else last)
    return bounds


def _within(factors: Factors, first: int, last: int) -> Indices:
    """The rows in use. A keyframe's own readings go to the submap that ends with it."""
    rows = np.r_[factors.between(first + (first > 0), last + 1)]
    return rows[factors.landmark[rows] >= 0] if factors.sees_landmarks else rows


def _first_sightings(sightings: list[Factors], first: int, last: int) -> tuple[Indices, Indices]:
    """The landmarks between two keyframes in the order of their first sighting, and its state."""
    found = [np.zeros((2, 0), dtype=np.intp)]
    for factors in sightings:
        if factors.sees_landmarks:
            rows = _within(factors, first, last)
            found.append(np.array([factors.landmark[rows], factors.state[rows]]))
    landmarks, states = np.hstack(found)
    order = np.argsort(states, kind='stable')
    firsts = order[np.sort(np.unique(landmarks[order], return_index=True)[1])]
    return landmarks[firsts], states[firsts]


def _submap(
    survey: Survey, graph: Graph, factors: list[Factors], tolerance: float, span: tuple[int, int]
) -> tuple[SubmapData, Indices]:
    """Also returns its landmarks. Each starts from the first copy that the submap sees of it."""
    first, last = span
    same_as, seen = survey.landmarks['same_as'], _first_sightings(factors, first, last)[0]
    seen = seen[np.sort(np.unique(same_as[seen], return_index=True)[1])]
    local = np.full(len(same_as), -1)
    local[same_as[seen]] = np.arange(len(seen))
    own = []
    for whole in factors:
        if len(rows := _within(whole, first, last)):
            own.append(some := whole.select(rows))
            some.state -= first
            if some.sees_landmarks:
                some.landmark = local[same_as[some.landmark]]
    poses = graph.poses[first : last + 1].copy()
    if first in survey.tears:
        poses[0] = graph.carried(np.array(first + 1), graph.keyframes[first])
    points, originals = survey.copies(seen)
    data = SubmapData(
        graph.calibration,
        graph.estimated,
        poses,
        points,
        originals['is_free'],
        own,
        np.zeros(0),
        tolerance,
    )
    return data, same_as[seen]
