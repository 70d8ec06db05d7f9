"""The two fits: a wide one that also makes the choices, and one that refines it."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from aladin_mhe.errors import InputError
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.tuning import conclusions
from aladin_mhe.tuning.course import ODOMETRY_NOISES, Course
from aladin_mhe.tuning.filter import Filter
from aladin_mhe.tuning.likelihood import Fit, cost, is_better, maximise
from aladin_mhe.tuning.noise import noise_settings
from aladin_mhe.tuning.sightings import Sightings
from aladin_mhe.tuning.tape import Tape
from aladin_mhe.tuning.trial import Trial
from aladin_mhe.tuning.unknowns import (
    AXES,
    all_unknowns,
    noise_names,
    open_calibration,
    optional_calibration,
    without_evidence,
)

_DELAYS = np.arange(-0.6, 1.25, 0.1)  # s, from the given one
_LEAST_DELAY = 0.01  # s
_DECISIVE = 10.0  # in log-likelihood
_EXPLORING_ROUNDS, _REFINING_ROUNDS = 10, 6

Progress = Callable[[float], object]

logger = logging.getLogger('aladin_mhe')


class Search:
    def __init__(self, tape: Tape, landmarks: LandmarkMap, given: Settings) -> None:
        self._tape, self._landmarks, self._given = tape, landmarks, given
        self._unknowns = all_unknowns(given)
        self._values = {unknown.name: unknown.centre for unknown in self._unknowns}
        self._chosen: dict[str, Any] = {}
        self._pinned: set[str] = set()
        self._optional = optional_calibration(given)
        self._placed_by_log = {message.sensor for message in tape.messages if message.mounting}

    def explore(self, trial: Trial, on_progress: Progress) -> dict[str, Any]:
        """Rough settings, from a trial that only has to follow the robot."""
        tried = trial.settings.flat()
        self._values |= {name: tried[name] for name in noise_names(self._given) if tried[name]}
        course = Course(trial)
        self._choose_range_kinds(course)
        model = self._filter(course)
        if course.is_parked:
            logger.warning('the robot hardly moves: noise and delay of odometry are left as given')
            self._pinned |= {'odometry_delay', *ODOMETRY_NOISES}
        else:
            self._scan_delay(model)
        fit = self._fit(model, _EXPLORING_ROUNDS, on_progress)
        undelayed = {'odometry_delay': self._given.odometry_delay}
        if not is_better(model.run(fit.values), model.run(fit.values | undelayed)):
            self._pin(undelayed)
        for sensor in self._given.sensors:
            if not conclusions.evident_shift(fit, sensor):
                self._pin({f'{sensor}.{axis}_shift': 0.0 for axis in AXES})
        self._optional = {name for name in self._optional if conclusions.is_evident(fit, name)}
        return self._conclude(fit, model)

    def refine(self, trial: Trial, on_progress: Progress) -> dict[str, Any]:
        """Final settings, from a trial whose gate has kept the outliers out."""
        model = self._filter(Course(trial))
        fit = self._fit(model, _REFINING_ROUNDS, on_progress)
        if fit.calibration['speed_scale'][0] < 0:
            raise InputError(
                'the robot seems to drive against its odometry: check the yaw of the sensor '
                'and the sign of the speed'
            )
        for sensor in sorted(self._placed_by_log):
            if shift := conclusions.evident_shift(fit, sensor):
                offsets = ', '.join(f'{axis} {value:+.3f}' for axis, value in shift.items())
                logger.warning('%s seems to sit at %s from where the log puts it', sensor, offsets)
        return conclusions.with_scan_delay(self._conclude(fit, model), self._given, model.sightings)

    def _filter(self, course: Course, **changes: Any) -> Filter:
        settings = self._given.updated(self._chosen | changes)
        sightings = Sightings(self._tape, self._landmarks, course, settings)
        calibration = open_calibration(settings, self._optional)
        return Filter(course, sightings, settings.sensors, calibration)

    def _choose_range_kinds(self, course: Course) -> None:
        has_heights = any(len(position) == 3 for position in self._landmarks.values())
        kinds = ['depth', 'planar', 'direct'] if has_heights else ['depth']
        for sensor, group in self._given.by_sensor.items():
            if group.range_kind != 'auto':
                continue
            key = f'{sensor}.range_kind'
            costs = {
                kind: cost(self._filter(course, **{key: kind}).run(self._values))
                for kind in ['auto', *kinds]
            }
            costs['auto'] -= _DECISIVE
            if (best := min(costs, key=costs.__getitem__)) != 'auto':
                self._chosen[key] = best

    def _scan_delay(self, model: Filter) -> None:
        """A large delay is out of reach of small steps, since manoeuvres resemble each other."""
        given = self._given.odometry_delay
        delays = [given, *np.clip(given + _DELAYS, -2.0, 2.0).tolist()]
        costs = [cost(model.run(self._values | {'odometry_delay': delay})) for delay in delays]
        costs[0] -= _DECISIVE
        self._values['odometry_delay'] = delays[int(np.argmin(costs))]

    def _pin(self, values: dict[str, float]) -> None:
        self._values |= values
        self._pinned |= set(values)

    def _fit(self, model: Filter, rounds: int, on_progress: Progress) -> Fit:
        fixed = self._pinned | without_evidence(self._given, model.sightings)
        free = [unknown for unknown in self._unknowns if unknown.name not in fixed]
        fit = maximise(model.run, free, self._values, rounds, on_progress)
        self._values = dict(fit.values)
        return fit

    def _conclude(self, fit: Fit, model: Filter) -> dict[str, Any]:
        given = self._given
        free = [unknown for unknown in self._unknowns if unknown.name in fit.deviations]
        values = noise_settings(fit, free, given.sensors, model.sightings)
        if abs((delay := self._values['odometry_delay']) - given.odometry_delay) > _LEAST_DELAY:
            values['odometry_delay'] = delay
        values |= conclusions.calibration_settings(
            fit, open_calibration(given, self._optional), given
        )
        for sensor, group in given.by_sensor.items():
            if sensor not in self._placed_by_log:
                for axis, shift in conclusions.evident_shift(fit, sensor).items():
                    values[f'{sensor}.{axis}'] = getattr(group, axis) + shift
        flat = given.flat()
        rounded = {n: _rounded(n, v) for n, v in values.items() if v != flat[n]} | self._chosen
        return {name: rounded[name] for name in flat if rounded.get(name, flat[name]) != flat[name]}


def _rounded(name: str, value: float) -> float:
    digits = 4 if name.endswith('_scale') else 3
    return round(float(f'{value:.{digits}g}'), 6)
