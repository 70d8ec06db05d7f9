"""Leaves out what is no landmark, or cannot be placed."""

from dataclasses import replace
from typing import Any

import numpy as np

from aladin_mhe.mapping.association import (
    errors,
    named_landmarks,
    worst_errors,
)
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

_LEAST_WITH_ID, _LEAST_WITHOUT = 3, 6  # sightings
_GLIMPSE = 10, 1.0  # fewer sightings than this, within so many seconds
_ELSEWHERE = 0.35  # the share of its sightings that shows a landmark to move
_SCATTER = 3.0  # median errors to a sigma, with room for heavy tails
_RUN = 2.0  # s between sightings that confirm one another
_VAGUE = 0.15  # of the distance from which it was seen


def review(survey: Survey, gate: float) -> bool:
    """After `associate`. Returns whether anything was left out."""
    table, before = survey.landmarks, len(survey.mapped())

    def leave_out(is_faulty: Mask, reason: str) -> None:
        mapped = survey.mapped()
        survey.leave_out(mapped[is_faulty[mapped] & (table['known'][mapped] < 0)], reason)

    leave_out(_moves(survey, gate), MOVES)
    leave_out(_is_glimpsed(survey), GLIMPSED)
    leave_out(_is_undetermined(survey), UNDETERMINED)
    if (table['label'][survey.mapped()] < 0).any():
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
        for column in sigmas.T:  # a noise that was set far above the scatter would hide the motion
            if len(known := abs(column[np.isfinite(column)])):
                column /= np.clip(_SCATTER * np.median(known), 0.1, 1.0)
        sigmas = np.nan_to_num(sigmas)
        worst = worst_errors(factors, sigmas)
        is_outlier = worst > gate
        agrees = worst_errors(factors, np.diff(sigmas, axis=0)) < 0.5 * worst[1:]
        agrees &= (np.diff(landmark) == 0) & (np.diff(readings.time[rows]) < _RUN)
        in_run = (
            is_outlier & np.append(False, agrees) & np.append(agrees, False)
            if len(rows)
            else is_outlier
        )
        elsewhere += np.bincount(landmark[in_run], minlength=len(here))
        here += np.bincount(landmark[~is_outlier], minlength=len(here))
    return np.asarray(elsewhere > _ELSEWHERE * (elsewhere + here) + 1)


def _is_glimpsed(survey: Survey) -> Mask:
    counts = survey.counts()
    first, last = np.full(len(counts), np.inf), np.full(len(counts), -np.inf)
    for _, readings, factors in survey.sightings():
        rows: Any = (
            (factors.landmark >= 0) & (counts[factors.landmark] < _GLIMPSE[0])
            if len(counts)
            else []
        )
        np.minimum.at(first, factors.landmark[rows], readings.time[rows])
        np.maximum.at(last, factors.landmark[rows], readings.time[rows])
    least = np.where(survey.landmarks['label'] < 0, _LEAST_WITHOUT, _LEAST_WITH_ID)
    return np.asarray((counts < least) | ((counts < _GLIMPSE[0]) & (last - first < _GLIMPSE[1])))


def _is_undetermined(survey: Survey) -> Mask:
    """Whether all the readings of a landmark together tell less of it than one should."""
    size = len(survey.landmarks)
    sums = np.zeros((5, size))
    for graph, readings, factors in survey.sightings():
        used = factors.landmark >= 0
        if readings.sensor.channels[:2] == ('range', 'bearing'):
            whole = np.isfinite(readings.values[:, :2]).all(axis=1)
            sums[4] += np.bincount(factors.landmark[used & whole], minlength=size)
            used &= ~whole
        some = factors.select(used)
        _, slopes = some.evaluate(graph.poses, survey.landmarks['point'], graph.calibration)
        dx, dy = np.nan_to_num(slopes[..., :2] * some.noise(layout.PRECISION)[..., None]).T
        distances = abs(
            as_complex(graph.poses[some.state])
            - as_complex(survey.landmarks['point'][some.landmark])
        )
        for k, values in enumerate(
            ((dx * dx).sum(0), (dx * dy).sum(0), (dy * dy).sum(0), distances)
        ):
            sums[k] += np.bincount(some.landmark, values, size)
    xx, xy, yy, distance = sums[:4] / survey.counts().clip(1)
    least = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    return np.asarray((sums[4] == 0) & (least * (_VAGUE * distance) ** 2 < 0.1))
