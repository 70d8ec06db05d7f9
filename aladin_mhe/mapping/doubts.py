"""The signs that a finished map may be wrong, each as a warning."""

from collections.abc import Iterator

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.calibration import check_calibration
from aladin_mhe.mapping.detection import clutter_per_gate
from aladin_mhe.mapping.outcome import MapResult
from aladin_mhe.mapping.review import MOVES, missing
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.mapping.twins import share_of_strangers

_POOR_FIT = 0.25  # a share of sightings or landmarks, well above what outliers explain
_DENSE_CLUTTER = 0.025  # in a gate and frame; in simulation, false landmarks appear from 0.03
_MOST_NAMES = 20
_ADVICE = 'check the mounting, the units, the noise levels and the sign of bearings'


def doubts(result: MapResult, survey: Survey, names: dict[int, str], gate: float) -> Iterator[str]:
    used, rejected = (result.figures[f'sightings_{key}'] for key in ('used', 'rejected'))
    if rejected > _POOR_FIT * (used + rejected):
        yield f'{rejected / (used + rejected):.0%} of the sightings contradict the map: {_ADVICE}'
    if sum(entry.reason == MOVES for entry in result.left_out) > len(result.landmarks):
        yield f'most landmarks seem to move: {_ADVICE}'
    counters = Counters()
    for graph in survey.graphs:
        values = dict(zip(graph.names, graph.calibration, strict=False))
        check_calibration(graph.priors, values, counters)
    yield from (f'{text}, and the sign of bearings' for text in counters.raised.values())
    if (share := share_of_strangers(survey)) > _POOR_FIT:
        yield (
            f'{share:.0%} of the landmarks were never seen with their nearest neighbour: a '
            'loop may have stayed open, so look for doubles in the report'
        )
    if clutter_per_gate(survey, gate) > _DENSE_CLUTTER:
        yield 'clutter is dense enough to pass for landmarks, so check each one in the report'
    if absent := ', '.join(names[k] for k in missing(survey)[:_MOST_NAMES]):
        yield f'known landmarks were not seen where they should be: {absent}'
    if not result.effort.converged:
        yield 'the last solve had not settled when its rounds ran out'
