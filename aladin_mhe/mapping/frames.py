"""Joins the surveys of several drives into one, and lays that in the frame of the map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aladin_mhe.errors import InputError
from aladin_mhe.geometry import Pose
from aladin_mhe.mapping.association import reading_uncertainty
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.poses import Similarity, as_complex, compose
from aladin_mhe.mapping.registration import Match, match_by_ids, match_by_pattern
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.models.fixes import Fix
from aladin_mhe.models.layout import layout

_LEAST_MOVE = 0.1  # m; a known landmark that seems to be off by less is taken to stand still
_NEIGHBOURS = 8
_TELLS_SCALE = 0.02


def join(
    surveys: Sequence[Survey], known: Survey | None, initial_pose: Pose | None
) -> tuple[Survey, list[Survey]]:
    """The survey in the map's frame, and those that nothing ties to it."""
    first, groups = surveys[0].graphs[0], _connected(list(surveys))
    placed: list[Survey] = []
    apart: list[Survey] = []
    for group in groups:
        match = _match(group, known) if known else None
        if match:
            group.move(match.motion)
            group.frame, group.has_scale = 'known', True
        if _lay_on_fixes(group, move=not match) and not match:
            group.frame = 'fixes'
        if group.frame == 'start' and group.graphs[0] is first and initial_pose:
            group.move(Similarity(np.exp(1j * initial_pose[2]), complex(*initial_pose[:2])))
            group.frame = 'initial_pose'
        (apart if group.frame == 'start' else placed).append(group)
    if not placed and known:
        raise InputError(
            'the drive cannot be laid on the known map: it must see two of its landmarks, or one '
            'tag with a yaw, or without ids a pattern that fits in one way only; or else give '
            '--initial-pose X Y YAW'
        )
    whole = placed.pop(0) if placed else apart.pop(0)
    for group in placed:
        _absorb(whole, group)
    if known:
        _absorb(whole, known)
    return whole, apart


def _connected(surveys: list[Survey]) -> list[Survey]:
    groups: list[Survey] = []
    while surveys:
        groups.append(group := surveys.pop(0))
        while found := next(
            ((k, m) for k, s in enumerate(surveys) if (m := _match(s, group))), None
        ):
            other = surveys.pop(found[0])
            other.move(found[1].motion)
            _absorb(group, other)
    return groups


def _uncertainty(*surveys: Survey) -> float:
    return max(reading_uncertainty(graph) for survey in surveys for graph in survey.graphs)


def _namesakes(survey: Survey, other: Survey) -> tuple[Any, Any]:
    own, theirs = (s.mapped()[s.landmarks['label'][s.mapped()] >= 0] for s in (survey, other))
    labels = survey.landmarks['label'][own], other.landmarks['label'][theirs]
    _, here, there = np.intersect1d(*labels, return_indices=True)
    return own[here], theirs[there]


def _match(survey: Survey, other: Survey) -> Match | None:
    """What takes the landmarks of `survey` onto those of `other`."""
    tolerance, (own, theirs) = 3 * _uncertainty(survey, other), _namesakes(survey, other)
    points, targets = survey.landmarks['point'], other.landmarks['point']
    pairs = np.array([as_complex(points[own]), as_complex(targets[theirs])])
    facing = pairs + 3 * tolerance * np.exp(
        1j * np.array([points[own, c.POINT_YAW], targets[theirs, c.POINT_YAW]])
    )
    pairs = np.hstack([pairs, facing[:, np.isfinite(facing).all(axis=0)]])
    if match := match_by_ids(pairs[0], pairs[1], tolerance):
        return Match(match.motion, own, theirs)
    own, theirs = survey.mapped(), other.mapped()
    if (survey.landmarks['label'][own] >= 0).all() and (
        other.landmarks['label'][theirs] >= 0
    ).all():
        return None
    match = match_by_pattern(as_complex(points[own]), as_complex(targets[theirs]), tolerance)
    return match and Match(match.motion, own[match.points], theirs[match.targets])


def _absorb(survey: Survey, other: Survey) -> None:
    """Both are in one frame by now. Landmarks that are the same become copies of one."""
    uncertainty, (own, theirs) = _uncertainty(survey, other), _namesakes(survey, other)
    if len(own) < 2 and (match := _match(survey, other)):
        own, theirs = match.points, match.targets
    theirs = theirs + survey.absorb(other)
    table = survey.landmarks
    stated = (
        1
        / np.sqrt(table['prior'][theirs, :2, 1].clip(1e-12).min(axis=1))
        * (table['known'][theirs] >= 0)
    )
    misses = _misses(as_complex(table['point'][own]), as_complex(table['point'][theirs]))
    usual = np.median(misses) if len(misses) else 0.0
    has_moved = misses > np.maximum(max(_LEAST_MOVE, 1.5 * uncertainty, 4 * usual), 4 * stated)
    for here, there, moved in zip(own, theirs, has_moved, strict=True):
        if table['known'][there] < 0:
            table['point'][there, :2] = table['point'][here if moved else there, :2]
            survey.merge(there, here)
        elif moved:  # it keeps its name, and is placed anew
            table['known'][here], table['label'][here] = (
                table['known'][there],
                table['label'][there],
            )
            table['has_moved'][here] = True
            survey.merge(there, here)
        else:
            for k, flag in (
                (c.POINT_Z, table['has_height'][there]),
                (c.POINT_YAW, np.isfinite(table['point'][there, c.POINT_YAW])),
            ):
                if not flag:  # the known map does not say
                    for column in ('point', 'is_free', 'prior'):
                        table[column][there, k] = table[column][here, k]
            table['has_height'][there] |= table['has_height'][here]
            survey.merge(here, there)
    survey.has_scale, survey.uses_fixes = (
        survey.has_scale or other.has_scale,
        survey.uses_fixes or other.uses_fixes,
    )


def _misses(points: Any, targets: Any) -> Any:
    """How far each is from its target once its neighbours lie on theirs, as a map can bend."""
    misses = np.zeros(len(points))
    for k in range(len(points) if len(points) > 3 else 0):
        near = np.argsort(abs(targets - targets[k]))[1 : 1 + _NEIGHBOURS]
        for _ in range(2):  # without those of them that have moved themselves
            errors = abs(
                Similarity.fit(points[near], targets[near], rigid=False)(points[near])
                - targets[near]
            )
            near = np.delete(near, errors.argmax()) if len(near) > 3 else near
        fits = (
            Similarity.fit(points[near], targets[near], rigid=False),
            Similarity.fit(points, targets, rigid=False),
        )
        misses[k] = min(abs(fit(points[k]) - targets[k]) for fit in fits)
    return misses


def _lay_on_fixes(survey: Survey, move: bool) -> bool:
    """Returns whether the survey has fixes that tell its heading."""
    found = [np.zeros((3, 0))]
    for graph in survey.graphs:
        for readings, factors in zip(graph.drive.readings, graph.sightings, strict=True):
            if isinstance(factors.model, Fix):
                sensor, fixes = (
                    compose(graph.poses[factors.state], factors.rows[:, :3]),
                    readings.values,
                )
                sigmas = 1 / factors.noise(layout.PRECISION)[:, :2].min(axis=1).clip(1e-9)
                found.append(np.array([as_complex(sensor), as_complex(fixes), sigmas]))
                ahead = 5 * sigmas * np.exp(1j * np.array([sensor[:, 2], fixes[:, 2]]))
                found.append(found[-1] + np.vstack([ahead, 0 * sigmas]))  # a yaw, as a second point
    points, targets, sigmas = (whole := np.hstack(found))[:, np.isfinite(whole).all(axis=0)]
    if len(points) < 2 or (extent := points.std()) < np.median(sigmas.real):
        survey.uses_fixes = len(points) > 0 and not move
        return False
    near = np.ones(len(points), dtype=bool)
    for _ in range(5):
        errors = abs((motion := Similarity.fit(points[near], targets[near]))(points) - targets)
        near = errors <= 3 * np.median(errors)
    if move:
        survey.move(motion)
    survey.uses_fixes = True
    survey.has_scale |= bool(
        np.median(sigmas.real) < _TELLS_SCALE * extent * min(len(points), 25) ** 0.5
    )
    return True
