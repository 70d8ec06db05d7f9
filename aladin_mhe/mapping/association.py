"""Between solves: which landmark each sighting is of, and how much it weighs."""

import numpy as np

from aladin_mhe.mapping.drive import Array, Indices, Readings
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.native import kernel, pointers
from aladin_mhe.mapping.noise import Noise, set_weights
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.models.layout import layout

_ID_CAUTION = 2.0  # gates; a wrong id is nearly always far off, and the loss deals with the rest
_FIX_SHARE = 0.75  # of the fixes, that the loss must be wide enough to feel
_LEAST_UNCERTAINTY = 0.02  # m; calibration alone leaves a map this far off
_RANGING_UNCERTAINTY = 0.5  # m, of a landmark that no single reading places
_SAMPLES = 500  # sightings, enough for a median


def reading_uncertainty(graph: Graph) -> float:
    """How many metres a usual sighting may be off."""
    samples = [np.zeros(0)]
    for factors in graph.sightings:
        if factors.sees_landmarks:
            some = factors.select(slice(None, None, 1 + len(factors.rows) // _SAMPLES))
            samples.append(some.locate(graph.poses, graph.calibration)[:, 2])
    whole = np.concatenate(samples)
    known = whole[np.isfinite(whole)]
    return max(np.median(known), _LEAST_UNCERTAINTY) if len(known) else _RANGING_UNCERTAINTY


def errors(survey: Survey, graph: Graph, factors: Factors) -> Array:
    """In sigmas, by row and channel. NaN where there is none."""

    def of_block(block: slice) -> Array:
        some = factors.select(block)
        residuals, _ = some.evaluate(graph.poses, points, graph.calibration)
        return residuals * some.noise(layout.PRECISION)

    points = survey.landmarks['point'].copy()
    return np.concatenate(graph.jobs.by_blocks(of_block, len(factors.rows)))


def worst_errors(factors: Factors, sigmas: Array) -> Array:
    """The largest of each row, among the channels that condemn it."""
    together = [not channel.fails_alone for channel in factors.model.channels]  # type: ignore[union-attr]
    return np.asarray(np.fmax.reduce(abs(sigmas[:, together]), axis=1, initial=0.0))


def named_landmarks(survey: Survey, readings: Readings) -> Indices:
    """The landmark that each reading's id names, or -1."""
    mapped = survey.mapped()
    labels = survey.landmarks['label'][mapped]
    by_label = np.full(2 + max(labels.max(initial=0), readings.label.max()), -1)
    by_label[labels[labels >= 0]] = mapped[labels >= 0]
    return by_label[readings.label]


def associate(survey: Survey, gate: float) -> float:
    """Match every sighting anew. Returns the share of those in use that has changed."""
    changed = 0
    for graph, readings, factors in survey.sightings():
        before, anonymous = factors.landmark, np.flatnonzero(readings.label < 0)
        factors.landmark = named_landmarks(survey, readings)
        if len(anonymous):
            factors.landmark[anonymous] = _nearest(survey, graph, factors.select(anonymous))
        _set_heights(survey, readings, factors)
        worst = worst_errors(factors, errors(survey, graph, factors))
        factors.landmark[worst > np.where(readings.label < 0, 1.0, _ID_CAUTION) * gate] = -1
        if len(anonymous):  # a frame sees a landmark once
            rows = np.lexsort((worst, factors.landmark, readings.time))
            again = (np.diff(factors.landmark[rows]) == 0) & (np.diff(readings.time[rows]) == 0)
            factors.landmark[rows[1:][again]] = -1
        changed += int(np.count_nonzero(factors.landmark != before))
    return changed / max(survey.counts().sum(), 1)


def weigh(survey: Survey, noise: Noise, loss_width: float) -> None:
    """Finish the rows for a solve."""
    for graph in survey.graphs:
        for readings, factors in zip(graph.drive.readings, graph.sightings, strict=True):
            width, source = loss_width, np.append(survey.landmarks['same_as'], -1)[factors.landmark]
            set_weights(factors, readings.sensor, source, noise)
            if factors.sees_landmarks:
                _set_heights(survey, readings, factors)
                _drop_lone_outliers(survey, graph, factors)
            elif survey.uses_fixes:  # fixes must be able to pull in a drive that has drifted
                worst = worst_errors(factors, errors(survey, graph, factors))
                width = max(width, np.quantile(worst, _FIX_SHARE))
            else:
                factors.noise(layout.PRECISION)[:] = 0.0
            if readings.sensor.model.has_outliers:
                factors.noise(layout.SHARPNESS)[:] = width**-2


def _nearest(survey: Survey, graph: Graph, factors: Factors) -> Indices:
    def of_block(block: slice) -> Array:
        return factors.select(block).locate(graph.poses, graph.calibration)[:, :2]

    points = np.concatenate(graph.jobs.by_blocks(of_block, len(factors.rows)))
    mapped, found = survey.mapped(), np.full(len(points), -1)
    if len(mapped):
        placed = np.isfinite(points).all(axis=1)
        found[placed] = mapped[survey.tree(mapped).query(points[placed])[1]]
    return found


def _set_heights(survey: Survey, readings: Readings, factors: Factors) -> None:
    """A landmark whose height is not known is level with the sensor."""
    table = survey.landmarks
    has_height = np.append(table['has_height'][table['same_as']], False)[factors.landmark]
    factors.rows[:, layout.ROW_LANDMARK_HEIGHT] = -readings.mounting[:, 3] * has_height


def _drop_lone_outliers(survey: Survey, graph: Graph, factors: Factors) -> None:
    alone = [channel.fails_alone for channel in factors.model.channels]  # type: ignore[union-attr]
    if any(alone):
        own, sigmas = factors.struct(), errors(survey, graph, factors)
        kernel().factors_drop_lone_outliers(own.c, alone, *pointers(sigmas))
