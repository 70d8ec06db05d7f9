"""The yaw of a tag and the height of a beacon, which are unknowns only where readings need them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from aladin_mhe.geometry import wrap_each
from aladin_mhe.mapping.drive import Array, Indices, Readings
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.survey import Survey

_HEIGHT, _HEIGHT_PRIOR = 1.0, 1.5  # m above the sensor: beacons hang overhead, in a room
_LOW = 0.75  # m from the sensor's level, within which a height is held; fitted
_SAME_YAW = 0.15  # rad, three sigmas of a usual tag
_SAMPLES = 200  # yaws, enough to find the commonest


def open_heights(survey: Survey, least_channels: int) -> None:
    """For readings of that many channels. A range alone must wait until its beacon is placed."""

    def in_need(landmark: Indices, residuals: Array, slopes: Array) -> Indices:
        is_measured = np.isfinite(residuals).sum(axis=1) >= least_channels
        return landmark[slopes[..., c.POINT_Z].any(axis=1) & is_measured]

    table = survey.landmarks
    for readings, landmarks in _linearised(survey, in_need):
        rows = np.isin(table['same_as'], table['same_as'][landmarks]) & ~table['has_height']
        height = np.median(readings.mounting[:, 3]) + _HEIGHT
        guessed = table['point'][rows, c.POINT_Z]
        table['point'][rows, c.POINT_Z] = np.where(guessed, height - _HEIGHT + guessed, height)
        table['prior'][rows, c.POINT_Z] = height, _HEIGHT_PRIOR**-2, 0.0
        table['has_height'][rows] = table['is_free'][rows, c.POINT_Z] = True


def hold_low_heights(survey: Survey) -> None:
    """A range depends on the square of the height, about whose zero Gauss-Newton would swing.

    One that has swung through to below the sensor is mirrored back.
    """
    table = survey.landmarks
    above_sensor = table['point'][:, c.POINT_Z] - table['prior'][:, c.POINT_Z, 0] + _HEIGHT
    is_below = table['is_free'][:, c.POINT_Z] & (above_sensor < 0)
    table['point'][is_below, c.POINT_Z] -= 2 * above_sensor[is_below]
    table['is_free'][abs(above_sensor) < _LOW, c.POINT_Z] = False


def open_yaws(survey: Survey) -> None:
    def votes(landmark: Indices, residuals: Array, slopes: Array) -> Array:
        rows, channels = np.nonzero(slopes[..., c.POINT_YAW])
        yaws = -residuals[rows, channels] / slopes[rows, channels, c.POINT_YAW]
        return np.column_stack([landmark[rows], yaws])

    table = survey.landmarks
    whole = np.vstack([np.zeros((0, 2)), *(own for _, own in _linearised(survey, votes))])
    tags, yaws = whole[np.argsort(whole[:, 0])].T
    names, starts = np.unique(tags.astype(np.intp), return_index=True)
    for tag, own in zip(names, np.split(yaws, starts[1:]), strict=False):
        if len(own) >= c.CONFIRMED:
            table['point'][tag, c.POINT_YAW] = _commonest(own)
            table['is_free'][tag, c.POINT_YAW] = True


def _linearised(
    survey: Survey, pick: Callable[[Indices, Array, Array], np.ndarray]
) -> Iterator[tuple[Readings, np.ndarray]]:
    """What `pick` takes from each sensor's landmarks, residuals and slopes, as if every landmark
    were high up and had a yaw of 0. A sighting that is not in use has no slope.
    """
    points = survey.landmarks['point'].copy()
    points[:, c.POINT_Z], points[:, c.POINT_YAW] = 1e3, 0.0

    def of_block(graph: Graph, factors: Factors, block: slice) -> np.ndarray:
        some = factors.select(block)
        residuals, slopes = some.evaluate(graph.poses, points, graph.calibration)
        slopes[np.isnan(residuals)] = 0.0
        return pick(some.landmark, residuals, slopes)

    for graph, readings, factors in survey.sightings():
        picked = graph.jobs.by_blocks(partial(of_block, graph, factors), len(factors.rows))
        yield readings, np.concatenate(picked)


def _commonest(angles: Array) -> float:
    """A flipped tag reads a mirrored yaw, which changes with the view, while the true one stays."""
    some = angles[:: 1 + len(angles) // _SAMPLES]
    apart = wrap_each(some[:, None] - some)
    best = (abs(apart) < _SAME_YAW).sum(axis=0).argmax()
    return float(some[best] + apart[abs(apart[:, best]) < _SAME_YAW, best].mean())
