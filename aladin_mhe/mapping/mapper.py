"""From drives to a map. Each pass matches sightings to landmarks, and then solves by ALADIN."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from aladin_mhe.errors import InputError
from aladin_mhe.estimation.learning.noise import learns, noise_values
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping import outcome
from aladin_mhe.mapping.association import associate, weigh
from aladin_mhe.mapping.attributes import hold_low_heights, open_heights, open_yaws
from aladin_mhe.mapping.doubts import doubts, inherited, require_right_way_round
from aladin_mhe.mapping.drive import Drive
from aladin_mhe.mapping.first_guess import first_guess
from aladin_mhe.mapping.frames import join
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.halves import Agreement, compare_halves
from aladin_mhe.mapping.known import known_survey
from aladin_mhe.mapping.learning import localise, widen_noise
from aladin_mhe.mapping.readings import Labels
from aladin_mhe.mapping.review import MOVES, missing, review
from aladin_mhe.mapping.scale import resize
from aladin_mhe.mapping.solver import Posterior, Solver
from aladin_mhe.mapping.survey import LANDMARK, Survey
from aladin_mhe.mapping.twins import merge_twins
from aladin_mhe.mapping.uncertainty import (
    calibration_deviations,
    landmark_covariances,
    size_errors,
    widened,
)
from aladin_mhe.settings import Settings

TOLERANCE = 1e-3  # m or rad, of the last solve

_ROUGH_TOLERANCE = 0.03  # m or rad, of the others: less than a sighting's error
_ROUGH_ROUNDS, _MOST_ROUNDS, _MOST_STARTS, _MOST_PASSES = 25, 100, 3, 6  # these bound the time
_FIRST_WIDENING = 3.0  # of the robust loss, while the first guess or the noise may be off; fitted
_SETTLED_MATCHES = 0.005  # the share of sightings that falls either way at the gate
_MOST_NAMES = 20  # in one warning
_SETTLED_DELAY = 0.02  # s, over which a reading's velocity makes up for a wrong place


class Mapper:
    def __init__(
        self, settings: Settings, known: LandmarkMap, labels: Labels, solver: Solver
    ) -> None:
        self._settings, self._known, self._labels, self._solver = settings, known, labels, solver
        self._noise: dict[str, float] = {}
        self._open: set[str] = set()
        self._warnings: list[str] = []
        self.on_progress: Callable[[float], object] = lambda share: None

    def run(
        self, drives: Sequence[Drive], logs: Sequence[Log], tolerance: float
    ) -> outcome.MapResult:
        for drive in drives:
            values = noise_values(self._settings, self._graph(drive).sensors)
            self._noise |= {value.name: value.value for value in values}
            self._open |= {
                value.name for value in values if value.is_open and learns(self._settings)
            }
        self.survey = survey = self._join([self._survey_alone(drive) for drive in drives])
        self.on_progress(0.4)
        if self._open:
            if len(drives) > 1 or survey.frame != 'start':  # or the seams would pass for noise
                self._pass(survey)
            first_map = outcome.landmark_map(survey, self._labels.names, self._known, {})
            graph = survey.graphs[0]
            self._noise |= localise(logs[graph.drive.log], graph, first_map, self._settings).noise
            self._lay_out(survey)
        for done in range(_MOST_PASSES):
            self.on_progress(0.9 - 0.4 / (1 + done))
            if not self._pass(survey):
                break
        self._require_landmarks(survey)
        weigh(survey, self._noise, self._settings.loss_width)
        posterior = self._solver.solve(survey, tolerance, _MOST_ROUNDS)
        halves = compare_halves(survey, self._solver.aside(), _ROUGH_TOLERANCE, _ROUGH_ROUNDS)
        result = self._result(survey, posterior, halves)
        self._judge(result, logs[survey.graphs[0].drive.log], halves)
        return result

    def _graph(self, drive: Drive) -> Graph:
        return Graph(drive, self._settings, self._solver.jobs)

    def _survey_alone(self, drive: Drive) -> Survey:
        """In the frame of its own first pose."""
        moving = np.zeros(0, LANDMARK)
        for _ in range(_MOST_STARTS):  # what moves bends the solve, so start anew without it
            graph = self._graph(drive)
            graph.lay_out(self._noise)
            is_moving = np.isin(np.arange(len(self._labels.names)), moving['label'])
            survey = first_guess(graph, is_moving)
            survey.absorb(Survey([], moving))
            open_heights(survey, least_channels=2)
            self._solve(survey, _FIRST_WIDENING)
            require_right_way_round(graph)
            widen_noise(survey, self._noise, self._open)
            self._match(survey)
            before, moving = len(moving), survey.landmarks[survey.landmarks['left_out'] == MOVES]
            moving['same_as'] = np.arange(len(moving))
            if len(moving) == before:
                break
        open_heights(survey, least_channels=1)
        open_yaws(survey)
        return survey

    def _join(self, surveys: list[Survey]) -> Survey:
        self._require_landmarks(*surveys)
        known = known_survey(self._known, self._labels) if self._known else None
        useful = [survey for survey in surveys if survey.counts().any()]
        empty = [survey for survey in surveys if not survey.counts().any()]
        whole, apart = join(useful, known, self._settings.initial_pose or None)  # type: ignore[arg-type]
        for survey in apart + empty:
            for drive in (graph.drive for graph in survey.graphs):
                self._warnings.append(
                    f'{drive.name} is left out from {drive.times[0]:.1f} to {drive.times[-1]:.1f} '
                    's: it shares too few landmarks with the rest'
                )
        return whole

    def _pass(self, survey: Survey) -> bool:
        """Returns whether another would differ."""
        self._require_landmarks(survey)
        self._solve(survey, _FIRST_WIDENING if self._open else 1.0)
        return self._match(survey)

    def _solve(self, survey: Survey, widening: float) -> None:
        weigh(survey, self._noise, widening * self._settings.loss_width)
        self._solver.solve(survey, _ROUGH_TOLERANCE, _ROUGH_ROUNDS)
        survey.drop_copies()
        resize(survey)
        hold_low_heights(survey)

    def _match(self, survey: Survey) -> bool:
        gate = self._settings.gate
        is_late = max(graph.delay_change() for graph in survey.graphs) > _SETTLED_DELAY
        self._lay_out(survey)
        changed = associate(survey, gate)
        return any([is_late, changed > _SETTLED_MATCHES, review(survey, gate), merge_twins(survey)])

    def _lay_out(self, survey: Survey) -> None:
        for graph in survey.graphs:
            graph.lay_out(self._noise)

    def _require_landmarks(self, *surveys: Survey) -> None:
        if not any(survey.counts().any() for survey in surveys):
            reasons = {
                entry.reason for s in surveys for entry in outcome.left_out(s, self._labels.names)
            }
            why = (
                '; or '.join(sorted(reasons))
                or 'it has no id, and no range and bearing that repeat'
            )
            raise InputError(f'no landmark could be mapped. Of each that was sighted, {why}')

    def _result(self, survey: Survey, posterior: Posterior, halves: Agreement) -> outcome.MapResult:
        names, counts = self._labels.names, survey.merged_counts()
        seen = survey.mapped()[counts[survey.mapped()] > 0]
        covariances, of_frame = landmark_covariances(survey, posterior, seen)
        covariances = widened(covariances, survey, max(halves.excess, 1.0))
        deviations, size = calibration_deviations(survey, posterior)
        errors = zip(covariances, size_errors(survey, seen, size, self._known), strict=True)
        landmarks = outcome.landmark_map(
            survey, names, self._known, dict(zip(seen.tolist(), errors, strict=True))
        )
        named, paths = outcome.landmark_names(survey, names), outcome.trajectories(survey)
        moved = [name for k, name in named.items() if survey.landmarks['has_moved'][k]]
        result = outcome.MapResult(
            landmarks,
            {name: int(counts[k]) for k, name in named.items()},
            paths,
            survey.frame,
            outcome.left_out(survey, names),
            {name: math.dist(landmarks[name][:2], self._known[name][:2]) for name in moved},
            {name: self._noise[name] for name in self._noise if name in self._open}
            | outcome.starting_points(survey.graphs[0], deviations, self._settings.given),
            self._solver.effort,
            self._warnings,
            calibration_deviations=deviations,
            dots=outcome.dots(survey),
        )
        result.figures = {
            'sightings_used': int(counts.sum()),
            'sightings_rejected': outcome.rejected(survey),
            'size_uncertainty': size,
            'start_uncertainty': np.sqrt(of_frame.diagonal().clip(0)).tolist(),
        }
        return result

    def _judge(self, result: outcome.MapResult, log: Log, halves: Agreement) -> None:
        """The drive is localised as its user would: with the noise that was found."""
        survey, names = self.survey, outcome.landmark_names(self.survey, self._labels.names)
        noise = {name: self._noise[name] for name in self._open}
        trial = localise(log, survey.graphs[0], result.landmarks, self._settings.updated(noise))
        found = [*doubts(result, survey, trial, halves, self._settings), *inherited(self._known)]
        result.landmarks.doubt = '; '.join(doubt.finding for doubt in found)
        result.warnings += [f'{finding}: {advice}' for finding, advice in found]
        if absent := ', '.join(names[k] for k in missing(survey)[:_MOST_NAMES]):
            result.warnings.append(f'known landmarks were not seen where they should be: {absent}')
        result.figures['checks'] = {'astray': trial.astray, **halves._asdict()}
