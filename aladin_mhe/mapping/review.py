"""Leaves out what is no landmark, or cannot be placed."""

from dataclasses import replace

import numpy as np

from aladin_mhe.mapping.association import errors, named_landmarks, worst_errors
from aladin_mhe.mapping.detection import count_chances, is_all_clutter, is_seldom_seen
from aladin_mhe.mapping.drive import Indices, Mask
from aladin_mhe.mapping.poses import as_complex
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.models.layout import layout

MOVES = 'it moves: runs of its sightings put it in other places'
GLIMPSED = 'it was only glimpsed'
SELDOM_SEEN = 'it was seldom there when its place was in view'
CLUTTER = 'it was seen no more often than random clutter would be'
UNDETERMINED = 'the drive does not determine where it is'

_LEAST_WITH_ID, _LEAST_WITHOUT = 3, 6  # sightings; clutter repeats more often than a misread id
GLIMPSE, _BRIEF = 10, 1.0  # fewer sightings than this, within so many seconds, are one look
_ELSEWHERE = 0.35  # the share of its sightings that shows a landmark to move; fitted
_RUN = 2.0  # s between sightings that confirm one another
_VAGUE = 0.5  # of its distance: the largest sigma of a landmark, by its average reading; fitted


def review(survey: Survey, gate: float) -> bool:
    """After `associate`. Returns whether anything was left out."""
    table, before = survey.landmarks, len(survey.mapped())

    def leave_out(is_faulty: Mask, reason: str) -> None:
        mapped = survey.mapped()
        survey.leave_out(mapped[is_faulty[mapped] & (table['known'][mapped] < 0)], reason)

    leave_out(_moves(survey, gate), MOVES)
    leave_out(_is_glimpsed(survey), GLIMPSED)
    leave_out(_is_undetermined(survey), UNDETERMINED)
    if not survey.has_only_ids:
        taken, chances = count_chances(survey)
        if is_all_clutter(survey, taken, chances, gate):
            leave_out(table['label'] < 0, CLUTTER)
        leave_out(is_seldom_seen(taken, chances) & (table['label'] < 0), SELDOM_SEEN)
    return len(survey.mapped()) < before


def missing(survey: Survey) -> Indices:
    """Known landmarks that were seldom seen, although their place was in view."""
    known = survey.mapped()[survey.landmarks['known'][survey.mapped()] >= 0]
    return known[is_seldom_seen(*count_chances(survey))[known]] if len(known) else known


def _moves(survey: Survey, gate: float) -> Mask:
    """A misread id is an outlier too, but the next sighting does not bear it out."""
    elsewhere, here = np.zeros((2, len(survey.landmarks)))
    for graph, readings, factors in survey.sightings():
        named = named_landmarks(survey, readings)
        rows = np.flatnonzero(named >= 0)
        rows = rows[np.argsort(named[rows], kind='stable')]
        sigmas = errors(survey, graph, replace(factors, landmark=named)).take(rows, axis=0)
        landmark = named[rows]
        sigmas = np.nan_to_num(sigmas)
        worst = worst_errors(factors, sigmas)
        is_outlier = worst > gate
        agrees = worst_errors(factors, np.diff(sigmas, axis=0)) < worst[1:] / 2
        agrees &= (np.diff(landmark) == 0) & (np.diff(readings.time[rows]) < _RUN)
        in_run = is_outlier[1:-1] & agrees[:-1] & agrees[1:]
        elsewhere += np.bincount(landmark[1:-1][in_run], minlength=len(here))
        here += np.bincount(landmark[~is_outlier], minlength=len(here))
    return np.asarray(elsewhere > _ELSEWHERE * (elsewhere + here) + 1)


def _is_glimpsed(survey: Survey) -> Mask:
    counts = survey.counts()
    first, last = np.full(len(counts), np.inf), np.full(len(counts), -np.inf)
    for _, readings, factors in survey.sightings():
        rows = np.isin(factors.landmark, np.flatnonzero(counts < GLIMPSE))
        np.minimum.at(first, factors.landmark[rows], readings.time[rows])
        np.maximum.at(last, factors.landmark[rows], readings.time[rows])
    least = np.where(survey.landmarks['label'] < 0, _LEAST_WITHOUT, _LEAST_WITH_ID)
    return np.asarray((counts < least) | ((counts < GLIMPSE) & (last - first < _BRIEF)))


def _is_undetermined(survey: Survey) -> Mask:
    """Whether its readings tell next to nothing of it in some direction."""
    points, size = survey.landmarks['point'], len(survey.landmarks)
    information, distances = np.zeros((size, 2, 2)), np.zeros(size)
    is_placed = np.zeros(size, bool)
    for graph, readings, factors in survey.sightings():
        used = factors.landmark >= 0
        if readings.sensor.is_polar:  # a range with a bearing places it
            is_whole = np.isfinite(readings.values[:, :2]).all(axis=1)
            is_placed[factors.landmark[used & is_whole]] = True
            used &= ~is_whole
        some = factors.select(used)
        _, slopes = some.evaluate(graph.poses, points, graph.calibration)
        roots = np.nan_to_num(slopes[..., :2] * some.noise(layout.PRECISION)[..., None])
        offsets = as_complex(graph.poses[some.state]) - as_complex(points[some.landmark])
        np.add.at(information, some.landmark, roots.transpose(0, 2, 1) @ roots)
        np.add.at(distances, some.landmark, abs(offsets))
    counts = survey.counts().clip(1)
    least = np.linalg.eigvalsh(information)[:, 0] / counts
    return np.asarray(~is_placed & (least * (_VAGUE * distances / counts) ** 2 < 1))
