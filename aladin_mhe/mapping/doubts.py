"""The signs that a finished map may be wrong."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError
from aladin_mhe.estimation.horizon.calibration import check_calibration
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.association import reading_uncertainty
from aladin_mhe.mapping.detection import clutter_per_gate
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.halves import Agreement
from aladin_mhe.mapping.learning import Trial
from aladin_mhe.mapping.outcome import MapResult
from aladin_mhe.mapping.review import MOVES
from aladin_mhe.mapping.scale import disagreement
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.settings import Settings

_POOR_FIT = 0.25  # a share of sightings or landmarks, well above what outliers explain
_MISHAPS = 0.1  # a share of steps or landmarks; sound maps of the public logs stay under 0.05
_DENSE_CLUTTER = 0.025  # in a gate and frame; in simulation, false landmarks appear from 0.03
_LOOSE_SIZE = 0.025  # a deviation that no prior of a lidar or of a calibrated robot leaves
_USUAL_DISAGREEMENT = 0.06  # of a sound robot's wheels and ranges; fitted
_FAR_APART = 3.0  # deviations, of a sighting and of the halves themselves
_ENOUGH_IN_VIEW = 2.5  # landmarks; with fewer, the calibration rather than they shapes the map
_SET_UP = 'check the mounting, the units, the noise levels and the sign of bearings'
_SURVEY = 'Give two surveyed landmarks with --map'
_DRIVE = 'drive slowly, keep several landmarks in view, and come back to where you have been'
_NO_POLES = (
    'if the place has no poles or reflectors, make an occupancy grid with slam_toolbox, and '
    'localise on its walls with --map GRID.yaml'
)


class Doubt(NamedTuple):
    finding: str
    """It stays with the map, in one cell of a CSV file, so it is short and has no comma."""
    advice: str


def require_right_way_round(graph: Graph) -> None:
    """A mirrored world fits the readings just as well, if the robot turns the other way in it."""
    if graph.calibration[graph.names.index('turn_scale')] < 0:
        raise InputError(
            f'in {graph.drive.name}, the bearings are mirrored: they turn against the odometry. '
            'Both must count anticlockwise, so check the sign of bearings and of the turn rate, '
            'and whether the sensor is upside down'
        )


def doubts(
    result: MapResult, survey: Survey, trial: Trial, halves: Agreement, settings: Settings
) -> Iterator[Doubt]:
    used, rejected = (result.figures[f'sightings_{key}'] for key in ('used', 'rejected'))
    if (share := rejected / (used + rejected)) > _POOR_FIT:
        yield Doubt(f'{share:.0%} of the sightings contradict the map', _SET_UP)
    if sum(entry.reason == MOVES for entry in result.left_out) > len(result.landmarks):
        yield Doubt('most landmarks seem to move', _SET_UP)
    counters = Counters()
    for graph in survey.graphs:
        values = dict(zip(graph.names, graph.calibration, strict=False))
        check_calibration(graph.priors, values, counters)
    yield from (Doubt('the calibration is implausible', text) for text in counters.raised.values())
    yield from _of_landmarks(survey, trial, halves, settings)
    yield from _of_size(result, survey)
    if not result.effort.converged:
        yield Doubt('the last solve had not settled when its rounds ran out', _SET_UP)


def inherited(known: LandmarkMap) -> Iterator[Doubt]:
    """A new drive tests only the part of an old map that it sees, and takes over its size."""
    if known.doubt:
        yield Doubt(
            'it extends a doubtful map',
            f'{known.doubt}. Map all drives together, or check the old map and delete its doubt',
        )


def _of_size(result: MapResult, survey: Survey) -> Iterator[Doubt]:
    size = result.figures['size_uncertainty']
    if size > _LOOSE_SIZE and disagreement(survey) > _USUAL_DISAGREEMENT:
        yield Doubt(
            f'its size is undetermined by {size:.1%}',
            f'the log cannot tell whether the wheels or the ranges are right. {_SURVEY}, or '
            'sensor.kind=lidar if it is one, or a measured speed_scale with '
            'calibrate_speed_scale=false',
        )
    graph = survey.graphs[0]
    for scale, usual in graph.usual_ranges.items():
        name = graph.offset_of(scale)
        if (metres := result.calibration_deviations.get(name, 0.0)) > _LOOSE_SIZE * usual:
            yield Doubt(
                f'{name} is undetermined by {metres:.2f} m and trades against the size',
                f'drive close to each landmark, and round it. {_SURVEY}, or a measured offset with '
                'calibrate_range_offset=false',
            )


def _of_landmarks(
    survey: Survey, trial: Trial, halves: Agreement, settings: Settings
) -> Iterator[Doubt]:
    has_scans = any(own.type.endswith('LaserScan') for own in settings.by_sensor.values())
    advice = _NO_POLES if has_scans else _DRIVE
    if trial.astray > _MISHAPS:
        yield Doubt(f'its own drive is lost on it in {trial.astray:.0%} of steps', advice)
    if halves.absent > _MISHAPS:
        yield Doubt(f'{halves.absent:.0%} of the landmarks are gone in half of the drive', advice)
    usual = max(map(reading_uncertainty, survey.graphs))
    if halves.excess > _FAR_APART**2 and halves.apart > _FAR_APART * usual:
        yield Doubt(f'the halves of the drive give maps {halves.apart:.2f} m apart', advice)
    is_alone = survey.frame in ('start', 'initial_pose') and len(survey.graphs) == 1
    is_open = any(prior.is_open for prior in survey.graphs[0].priors)
    if is_alone and is_open and not halves.overlap and _usual_view(survey) < _ENOUGH_IN_VIEW:
        yield Doubt(
            'its shape is undetermined as few landmarks were seen together or seen again',
            f'nothing checks the calibration that was found; {advice}',
        )
    if clutter_per_gate(survey, settings.gate) > _DENSE_CLUTTER:
        yield Doubt('clutter is dense enough to pass for landmarks', 'check each one in the report')


def _usual_view(survey: Survey) -> float:
    """How many landmarks a keyframe that sees any has in view."""
    pairs = np.hstack([(factors.state, factors.landmark) for *_, factors in survey.sightings()])
    states, _ = np.unique(pairs[:, pairs[1] >= 0], axis=1)
    return len(states) / len(np.unique(states))
