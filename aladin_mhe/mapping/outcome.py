"""What mapping gives: plain records, made from a solved survey."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from aladin_mhe.geometry import wrap_each
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.association import named_landmarks
from aladin_mhe.mapping.drive import Array
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.review import GLIMPSE, GLIMPSED, MOVES, UNDETERMINED
from aladin_mhe.mapping.solver import Effort
from aladin_mhe.mapping.survey import Survey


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


def landmark_names(survey: Survey, names: list[str]) -> dict[int, str]:
    """For each mapped landmark. Those without an id get the lowest whole numbers that are free."""
    taken = set(names)
    free = (name for name in map(str, itertools.count(1)) if name not in taken)
    labels = survey.landmarks['label']
    return {k: names[labels[k]] if labels[k] >= 0 else next(free) for k in survey.mapped().tolist()}


def landmark_map(
    survey: Survey, names: list[str], known: LandmarkMap, covariances: dict[int, Array]
) -> LandmarkMap:
    """Known landmarks that are fixed, or were not seen, come out exactly as they went in."""
    positions: dict[str, Any] = {}
    yaws, classes, spreads = {}, _classes(survey, names), {}
    named = landmark_names(survey, names)
    for k, name in named.items():
        record = survey.landmarks[k]
        positions[name] = record['point'][: 2 + record['has_height']].tolist()
        if math.isfinite(yaw := record['point'][c.POINT_YAW]):
            yaws[name] = wrap_each(yaw)
        if k in covariances:
            spreads[name] = covariances[k].ravel()[[0, 1, 3]].tolist()
        if record['known'] >= 0 and not record['has_moved']:
            yaws |= {name: known.yaws[name]} if name in known.yaws else {}
            if not any(known.covariances.get(name, ())):
                positions[name][:2] = known[name][:2]
                spreads.pop(name, None)
            elif k not in covariances:
                spreads[name] = known.covariances[name]
    in_order = {name: positions[name] for name in sorted(positions, key=lambda n: (len(n), n))}
    kinds = {named[k]: kind for k, kind in classes.items() if k in named} | known.classes
    return LandmarkMap(in_order, yaws=yaws, classes=kinds, covariances=spreads)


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


def _classes(survey: Survey, names: list[str]) -> dict[int, str]:
    """The class that most sightings of a landmark give."""
    votes: Counter[tuple[int, int]] = Counter()
    for _, readings, factors in survey.sightings():
        rows = (readings.kind >= 0) & (factors.landmark >= 0)
        votes.update(
            zip(factors.landmark[rows].tolist(), readings.kind[rows].tolist(), strict=True)
        )
    return {landmark: names[kind] for (landmark, kind), _ in reversed(votes.most_common())}
