"""What mapping gives: plain records, made from a solved survey."""

import itertools
import math
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from aladin_mhe.geometry import wrap_each
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.association import named_landmarks
from aladin_mhe.mapping.drive import Array
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.poses import as_complex
from aladin_mhe.mapping.review import GLIMPSE, GLIMPSED, MOVES, UNDETERMINED
from aladin_mhe.mapping.solver import Effort
from aladin_mhe.mapping.survey import Survey

_BETWEEN_DRIVES = 0.5  # of its prior: how far a value may differ with another floor, load or day
_MOST_DOTS = 4000  # for each sensor and drive


class LeftOut(NamedTuple):
    id: str
    """Empty if its sightings had none."""
    reason: str
    x: float = math.nan
    y: float = math.nan


class Trajectory(NamedTuple):
    log: int
    """Its place among the logs, from 0."""
    name: str
    rows: Array
    """Time, x, y and yaw, for each period."""
    calibration: dict[str, float]


@dataclass
class MapResult:
    landmarks: LandmarkMap
    sightings: dict[str, int]
    """Those that were used, by landmark."""
    trajectories: list[Trajectory]
    frame: str
    """`start`, `initial_pose`, `known`, `fixes` or `tf`."""
    left_out: list[LeftOut]
    moved: dict[str, float]
    """Landmarks of the known map that were placed anew, and by how many metres."""
    parameters: dict[str, Any]
    """The noise, and the calibration of the first drive, by the names of their settings."""
    effort: Effort
    warnings: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)
    """Further entries for the summary."""
    calibration_deviations: dict[str, float] = field(default_factory=dict)
    """Of the values in `parameters`."""
    dots: dict[str, Any] = field(default_factory=dict)
    """A sample of the `unmatched` and the `matched` sightings, as complex points on the map."""

    @property
    def verdict(self) -> str:
        doubt = self.landmarks.doubt
        return f'DOUBTFUL: {doubt}' if doubt else 'sound: it passed every check'


def landmark_names(survey: Survey, names: list[str]) -> dict[int, str]:
    """For each mapped landmark. Those without an id get the lowest whole numbers that are free."""
    taken = set(names)
    free = (name for name in map(str, itertools.count(1)) if name not in taken)
    labels = survey.landmarks['label']
    return {k: names[labels[k]] if labels[k] >= 0 else next(free) for k in survey.mapped().tolist()}


def landmark_map(
    survey: Survey, names: list[str], known: LandmarkMap, errors: dict[int, tuple[Array, Array]]
) -> LandmarkMap:
    """`errors` has a landmark's own covariance, and its part of the error that all share.

    Known landmarks that are fixed, or were not seen, come out exactly as they went in.
    """
    positions: dict[str, Any] = {}
    yaws, classes, spreads, shared = {}, _classes(survey, names), {}, dict(known.shared)
    named = landmark_names(survey, names)
    for k, name in named.items():
        record = survey.landmarks[k]
        positions[name] = record['point'][: 2 + record['has_height']].tolist()
        if math.isfinite(yaw := record['point'][c.POINT_YAW]):
            yaws[name] = wrap_each(yaw)
        if k in errors:
            own, move = errors[k]
            spreads[name] = (own + np.outer(move, move)).ravel()[[0, 1, 3]].tolist()
            shared |= {name: tuple(move.tolist())} if move.any() else {}
        if record['known'] >= 0 and not record['has_moved']:
            yaws |= {name: known.yaws[name]} if name in known.yaws else {}
            if not any(known.covariances.get(name, ())):
                positions[name][:2] = known[name][:2]
                spreads.pop(name, None)
            elif k not in errors:
                spreads[name] = known.covariances[name]
    in_order = {name: positions[name] for name in sorted(positions, key=lambda n: (len(n), n))}
    kinds = {named[k]: kind for k, kind in classes.items() if k in named} | known.classes
    shared = {name: move for name, move in shared.items() if name in spreads}
    return LandmarkMap(in_order, yaws=yaws, classes=kinds, covariances=spreads, shared=shared)


def left_out(survey: Survey, names: list[str]) -> list[LeftOut]:
    """Every id that is not in the map, and then what had none."""
    table = survey.landmarks
    counts = np.bincount(np.hstack([r.label[r.label >= 0] for _, r, _ in survey.sightings()]))
    missing = {
        label: LeftOut(names[label], GLIMPSED if count < GLIMPSE else UNDETERMINED)
        for label, count in enumerate(counts)
        if count
    }
    nameless, records = [], table[table['left_out'] != '']
    for label, reason, point in records[['label', 'left_out', 'point']].tolist():
        if label < 0:
            nameless.append(LeftOut('', reason, *point[:2].tolist()))
        elif missing.get(label, LeftOut('', '')).reason != MOVES:
            missing[label] = LeftOut(names[label], reason, *point[:2].tolist())
    mapped = set(table['label'][survey.mapped()].tolist())
    return [entry for label, entry in missing.items() if label not in mapped] + nameless


def rejected(survey: Survey) -> int:
    """The sightings that name a mapped landmark, and do not fit it."""
    return sum(
        int(np.count_nonzero((named_landmarks(survey, readings) >= 0) & (factors.landmark < 0)))
        for _, readings, factors in survey.sightings()
    )


def trajectories(survey: Survey) -> list[Trajectory]:
    found = []
    for graph in sorted(survey.graphs, key=lambda graph: graph.drive.log):
        rows = np.column_stack([graph.drive.times, graph.path()])
        rows[:, 3] = wrap_each(rows[:, 3])
        values = zip(graph.priors, graph.calibration.tolist(), strict=False)
        calibration = {prior.name: value for prior, value in values if prior.estimated}
        found.append(Trajectory(graph.drive.log, graph.drive.name, rows, calibration))
    return found


def starting_points(graph: Graph, deviations: dict[str, float], given: Set[str]) -> dict[str, Any]:
    """The calibration as settings with which the next drive goes on estimating it."""
    found: dict[str, Any] = {}
    for prior, value in zip(graph.priors, graph.calibration.tolist(), strict=False):
        if prior.estimated:
            sensor, dot, name = prior.name.rpartition('.')
            found |= {prior.name: value, f'{sensor}{dot}calibrate_{name}': True}
            if (key := f'{prior.name}_prior') not in given:
                width = math.hypot(deviations[prior.name], _BETWEEN_DRIVES * prior.prior)
                found[key] = min(width, prior.prior)
    return found


def dots(survey: Survey) -> dict[str, Any]:
    points, is_matched = [], []
    for graph, _, factors in survey.sightings():
        some = factors.select(slice(None, None, 1 + len(factors.rows) // _MOST_DOTS))
        points.append(as_complex(some.locate(graph.poses, graph.calibration)))
        is_matched.append(some.landmark >= 0)
    every, used = np.hstack(points), np.hstack(is_matched)
    found = {'unmatched': every[~used], 'matched': every[used]}
    return {key: own[np.isfinite(own)] for key, own in found.items() if np.isfinite(own).any()}


def _classes(survey: Survey, names: list[str]) -> dict[int, str]:
    """The class that most sightings of a landmark give."""
    votes: Counter[tuple[int, int]] = Counter()
    for _, readings, factors in survey.sightings():
        rows = (readings.kind >= 0) & (factors.landmark >= 0)
        votes.update(
            zip(factors.landmark[rows].tolist(), readings.kind[rows].tolist(), strict=True)
        )
    return {landmark: names[kind] for (landmark, kind), _ in reversed(votes.most_common())}
