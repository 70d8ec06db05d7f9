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

_AHEAD = 9.0  # sigmas; a yaw counts as a second point, so far ahead of the first
_LEAST_MOVE = 0.1  # m; a known landmark that seems to be off by less is taken to stand still
_MOVE_BY_READING = 1.5  # the same, in sigmas of a sighting; fitted
_MOVE_BY_MAP = 4.0  # the same, in its stated sigmas or in the usual miss
_NEIGHBOURS = 8  # that tell where a landmark belongs, few enough that the map is rigid there
_OUTLIER, _REFITS = 3.0, 5  # median errors beyond which a fix is left out, and how often
_TELLS_SCALE = 0.02  # of the size: fixes that tell it so well are better than the priors
_INDEPENDENT_FIXES = 25  # at most, since a receiver's errors last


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
    sigma, (own, theirs) = _uncertainty(survey, other), _namesakes(survey, other)
    points, targets = survey.landmarks['point'], other.landmarks['point']
    pairs = np.array([as_complex(points[own]), as_complex(targets[theirs])])
    yaws = np.array([points[own, c.POINT_YAW], targets[theirs, c.POINT_YAW]])
    facing = pairs + _AHEAD * sigma * np.exp(1j * yaws)
    pairs = np.hstack([pairs, facing[:, np.isfinite(facing).all(axis=0)]])
    if match := match_by_ids(pairs[0], pairs[1], sigma):
        return Match(match.motion, own, theirs)
    own, theirs = survey.mapped(), other.mapped()
    if survey.has_only_ids and other.has_only_ids:
        return None
    match = match_by_pattern(as_complex(points[own]), as_complex(targets[theirs]), sigma)
    return match and Match(match.motion, own[match.points], theirs[match.targets])


def _absorb(survey: Survey, other: Survey) -> None:
    """Both are in one frame by now. Landmarks that are the same become copies of one."""
    uncertainty, (own, theirs) = _uncertainty(survey, other), _namesakes(survey, other)
    if len(own) < 2 and (match := _match(survey, other)):
        own, theirs = match.points, match.targets
    theirs = theirs + survey.absorb(other)
    table = survey.landmarks
    information = table['prior'][theirs, :2, 1].min(axis=1)
    stated = np.where(information > 0, information, np.inf) ** -0.5
    misses = _misses(as_complex(table['point'][own]), as_complex(table['point'][theirs]))
    usual = np.median(misses) if len(misses) else 0.0
    least = max(_LEAST_MOVE, _MOVE_BY_READING * uncertainty)
    has_moved = misses > np.maximum(least, _MOVE_BY_MAP * np.maximum(usual, stated))
    for here, there, moved in zip(own, theirs, has_moved, strict=True):
        seen, old = table[here], table[there]
        if old['known'] < 0:
            old['point'][:2] = (seen if moved else old)['point'][:2]
            survey.merge(there, here)
        elif moved:  # it keeps its name, and is placed anew
            seen['known'], seen['label'], seen['has_moved'] = old['known'], old['label'], True
            survey.merge(there, here)
        else:
            _complete(old, seen)
            survey.merge(here, there)
    survey.has_scale |= other.has_scale
    survey.uses_fixes |= other.uses_fixes


def _complete(known: Any, seen: Any) -> None:
    """Take the height and the yaw from the drive, where the known map does not give them."""
    lacks = [False, False, not known['has_height'], np.isnan(known['point'][c.POINT_YAW])]
    for column in ('point', 'is_free', 'prior'):
        known[column][lacks] = seen[column][lacks]
    known['has_height'] |= seen['has_height']


def _misses(points: Any, targets: Any) -> Any:
    """How far each is from its target once its neighbours lie on theirs, as a map can bend."""

    def errors(fitted: Any) -> Any:
        return abs(Similarity.fit(points[fitted], targets[fitted], rigid=False)(points) - targets)

    if len(points) <= 3:  # too few to outvote one
        return np.zeros(len(points))
    misses = errors(slice(None))
    for k, target in enumerate(targets):
        near = np.argsort(abs(targets - target))[1 : 1 + _NEIGHBOURS]
        for _ in range(min(2, len(near) - 3)):  # without those that may have moved themselves
            near = np.delete(near, errors(near)[near].argmax())
        misses[k] = min(misses[k], errors(near)[k])
    return misses


def _lay_on_fixes(survey: Survey, move: bool) -> bool:
    """Returns whether the survey has fixes that tell its heading."""
    found = [np.zeros((3, 0))]
    for graph in survey.graphs:
        for readings, factors in zip(graph.drive.readings, graph.sightings, strict=True):
            if isinstance(factors.model, Fix):
                sensor = compose(graph.poses[factors.state], factors.rows[:, :3])
                fixes = readings.values
                sigmas = 1 / factors.noise(layout.PRECISION)[:, :2].min(axis=1).clip(1e-9)
                found.append(np.array([as_complex(sensor), as_complex(fixes), sigmas]))
                ahead = _AHEAD * sigmas * np.exp(1j * np.array([sensor[:, 2], fixes[:, 2]]))
                found.append(found[-1] + np.vstack([ahead, 0 * sigmas]))
    points, targets, sigmas = (whole := np.hstack(found))[:, np.isfinite(whole).all(axis=0)]
    if len(points) < 2 or (extent := points.std()) < np.median(sigmas.real):
        survey.uses_fixes = len(points) > 0 and not move
        return False
    near = np.ones(len(points), dtype=bool)
    for _ in range(_REFITS):
        errors = abs((motion := Similarity.fit(points[near], targets[near]))(points) - targets)
        near = errors <= _OUTLIER * np.median(errors)
    if move:
        survey.move(motion)
    survey.uses_fixes = True
    error = np.median(sigmas.real) / min(len(points), _INDEPENDENT_FIXES) ** 0.5
    survey.has_scale |= bool(error < _TELLS_SCALE * extent)
    return True
