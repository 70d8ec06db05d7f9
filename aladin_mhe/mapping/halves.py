"""Tests a map against itself: the first and the second half of the drive each make their own."""

import copy
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from aladin_mhe.errors import InputError
from aladin_mhe.mapping.detection import count_chances, is_seldom_seen
from aladin_mhe.mapping.drive import Mask
from aladin_mhe.mapping.poses import Similarity, as_complex, as_rows
from aladin_mhe.mapping.review import GLIMPSE
from aladin_mhe.mapping.solver import Solver
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.mapping.uncertainty import landmark_covariances

_FEWEST = 3  # landmarks in both halves, for a shape to compare
_MEDIAN_CHI_SQUARED = 2 * math.log(2)  # in the plane


class Agreement(NamedTuple):
    absent: float
    """The share of landmarks without an id that one half did not see where it should have."""
    overlap: bool = False
    """Whether the halves have enough landmarks in common to be compared."""
    apart: float = 0.0
    """Metres between the two places of the median landmark."""
    excess: float = 0.0
    """How many times that exceeds what their covariances allow, as a ratio of variances."""


def compare_halves(survey: Survey, solver: Solver, tolerance: float, rounds: int) -> Agreement:
    halves = [_half(survey, is_late) for is_late in (False, True)]
    is_nameless = (survey.landmarks['label'] < 0) & (survey.counts() > 0)
    absent = 0.0
    if is_nameless.any():
        is_absent = np.any([is_seldom_seen(*count_chances(half)) for half in halves], axis=0)
        absent = float(is_absent[is_nameless].mean())
    for half in halves:
        _keep(half, half.merged_counts()[half.landmarks['same_as']] >= GLIMPSE)
    both = np.flatnonzero(halves[0].merged_counts() * halves[1].merged_counts())
    if len(both) < _FEWEST:
        return Agreement(absent)
    try:
        posteriors = [solver.solve(half, tolerance, rounds) for half in halves]
    except InputError:  # half of the sightings need not determine a map
        return Agreement(absent)
    pairs = zip(halves, posteriors, strict=True)
    covariances = sum(landmark_covariances(half, own, both)[0] for half, own in pairs)
    early, late = (as_complex(half.landmarks['point'][both]) for half in halves)
    gaps = as_rows(Similarity.fit(late, early)(late) - early)
    squares = np.einsum('ni,nij,nj->n', gaps, np.linalg.inv(covariances), gaps)
    apart = np.median(np.hypot(*gaps.T))
    return Agreement(absent, True, float(apart), float(np.median(squares)) / _MEDIAN_CHI_SQUARED)


def _half(survey: Survey, is_late: bool) -> Survey:
    """A copy with the earlier or the later half of each sensor's readings of landmarks."""
    frame = 'start' if survey.frame == 'initial_pose' else survey.frame  # only shapes are compared
    half = dataclasses.replace(survey, graphs=[], landmarks=survey.landmarks.copy(), frame=frame)
    for whole in survey.graphs:
        half.graphs.append(graph := copy.copy(whole))
        graph.poses, graph.calibration = whole.poses.copy(), whole.calibration.copy()
        graph.drive = dataclasses.replace(whole.drive, readings=list(whole.drive.readings))
        graph.sightings = list(whole.sightings)
        for k, factors in enumerate(whole.sightings):
            if factors.sees_landmarks:
                middle = len(factors.rows) // 2
                rows = slice(middle, None) if is_late else slice(middle + 1)
                graph.sightings[k] = factors.select(rows)
                graph.drive.readings[k] = whole.drive.readings[k].select(rows)
    return half


def _keep(survey: Survey, landmarks: Mask) -> None:
    for *_, factors in survey.sightings():
        factors.landmark = np.where(landmarks[factors.landmark], factors.landmark, -1)
