"""The size of a map that only odometry and ranges measure.

With the scales of both unknown, every size fits the readings alike, and only the two priors choose.
Beside thousands of readings they are so weak that any flaw of the model would outvote them. So one
scale is held during a solve, and afterwards the map is resized as the priors would have it.
"""

from collections.abc import Iterator

import numpy as np

from aladin_mhe.mapping.graph import SPEED_SCALE, Graph
from aladin_mhe.mapping.poses import Similarity, as_complex
from aladin_mhe.mapping.survey import Survey

_LEAST_UNCERTAINTY = 0.004  # of the size, however well its scales agree; fitted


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


def size_uncertainty(survey: Survey) -> float:
    """Relative. Most scales are far better than their priors, and two that agree are likely so.

    Several drives may well be of one robot, so they make it no smaller.
    """
    if held_value(survey) is None:
        return 0.0
    wishes = _wishes(survey)
    by_priors = (len(survey.graphs) / sum(_weights(survey))) ** 0.5
    by_agreement = np.hypot(_LEAST_UNCERTAINTY, np.ptp(wishes) / 2)
    return float(min(by_priors, by_agreement) if len(wishes) > len(survey.graphs) else by_priors)


def _wishes(survey: Survey) -> list[float]:
    """The logarithm of the factor that would bring each scale back to where it started."""
    return [
        -power * np.log(abs(g.calibration[k]) / g.priors[k].value)
        for g, k, power in _scales(survey)
    ]


def _scales(survey: Survey) -> Iterator[tuple[Graph, int, int]]:
    """Each scale, with the power of the map's size that it goes with."""
    for graph in survey.graphs:
        yield graph, SPEED_SCALE, 1
        yield from ((graph, k, -1) for k in graph.range_scales)


def _weights(survey: Survey) -> list[float]:
    return [(graph.priors[k].value / graph.priors[k].prior) ** 2 for graph, k, _ in _scales(survey)]
