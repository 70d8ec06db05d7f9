"""The size of a map that only odometry and ranges measure.

With the scales of both unknown, every size fits the readings alike, and only the two priors choose.
Beside thousands of readings they are so weak that any flaw of the model would outvote them. So one
scale is held during a solve, and afterwards the map is resized as the priors would have it.
"""

import math
from collections.abc import Iterator

import numpy as np

from aladin_mhe.mapping.graph import SPEED_SCALE, Graph
from aladin_mhe.mapping.poses import Similarity, as_complex
from aladin_mhe.mapping.survey import Survey

_LEAST_UNCERTAINTY = 0.004  # of the size, however well its scales agree; fitted
_BEND = 0.03  # m by which the errors of ranges depart from a line, and feign an offset; fitted


def held_value(survey: Survey) -> int | None:
    """The calibration value of the first drive to hold, if the size is free."""
    has_scale = survey.has_scale or any(graph.has_true_ranges for graph in survey.graphs)
    if has_scale or not all(graph.estimated[k] for graph, k, _ in _scales(survey)):
        return None
    return [*survey.graphs[0].range_scales, SPEED_SCALE][0]


def resize(survey: Survey) -> None:
    """About the first pose."""
    if held_value(survey) is None:
        return
    factor = float(np.exp(np.average(_wishes(survey), weights=_weights(survey))))
    is_tied = survey.uses_fixes or (survey.landmarks['known'] >= 0).any()
    if np.isfinite(factor) and not is_tied:
        survey.move(Similarity(factor, (1 - factor) * as_complex(survey.graphs[0].poses[0])))
        for graph, k, power in _scales(survey):
            graph.calibration[k] *= factor**power


def size_uncertainty(survey: Survey, speed_deviation: float) -> float:
    """Relative. Most scales are far better than their priors, and two that agree are likely so.

    They agree no better than the speed's scale is known against the ranges: `speed_deviation`.
    Several drives may well be of one robot, so they make it no smaller.
    """
    if held_value(survey) is None:
        return 0.0
    by_priors = (len(survey.graphs) / sum(_weights(survey))) ** 0.5
    by_agreement = math.hypot(_LEAST_UNCERTAINTY, disagreement(survey) / 2, speed_deviation / 2)
    usual_range = max(survey.graphs[0].usual_ranges.values(), default=math.inf)
    return math.hypot(min(by_priors, by_agreement), _BEND / 2 / usual_range)


def disagreement(survey: Survey) -> float:
    """Between the sizes that the scales ask for. Infinite if only the wheels measure lengths."""
    wishes = _wishes(survey, with_offsets=False)
    return float(np.ptp(wishes)) if len(wishes) > len(survey.graphs) else math.inf


def _wishes(survey: Survey, with_offsets: bool = True) -> list[float]:
    """The logarithm of the factor that would bring each scale back to where it started."""
    wishes = []
    for graph, k, power in _scales(survey):
        start = graph.priors[k].value - with_offsets * _feigned_offset(graph, k)
        wishes.append(-power * np.log(abs(graph.calibration[k] / start)))
    return wishes


def _feigned_offset(graph: Graph, scale: int) -> float:
    """As a share of the usual range. An offset that its prior rules out belongs to the scale."""
    if scale == SPEED_SCALE or (name := graph.offset_of(scale)) not in graph.names:
        return 0.0
    offset = graph.priors[k := graph.names.index(name)]
    share = _BEND**2 / (_BEND**2 + offset.prior**2)
    return float(share * (graph.calibration[k] - offset.value) / graph.usual_ranges[scale])


def _scales(survey: Survey) -> Iterator[tuple[Graph, int, int]]:
    """Each scale, with the power of the map's size that it goes with."""
    for graph in survey.graphs:
        yield graph, SPEED_SCALE, 1
        yield from ((graph, k, -1) for k in graph.range_scales)


def _weights(survey: Survey) -> list[float]:
    return [(graph.priors[k].value / graph.priors[k].prior) ** 2 for graph, k, _ in _scales(survey)]
