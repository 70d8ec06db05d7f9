"""A Kalman filter that stands in for the estimator, so that a log can be run hundreds of times."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aladin_mhe.aladin import compiler, native
from aladin_mhe.aladin.binding import Struct, declare
from aladin_mhe.estimation.calibration import CalibrationValue
from aladin_mhe.estimation.window import Array
from aladin_mhe.models.compiled import load_model
from aladin_mhe.models.rows import OdometryCalibration, SensorCalibration, Viewpoint
from aladin_mhe.tuning.course import Course
from aladin_mhe.tuning.sightings import Sightings

TAIL = 3.0  # sigmas: errors are normal up to here, and heavy-tailed beyond
CHANNELS = ('range', 'bearing')

_FOLDER = Path(__file__).with_name('kernel')
_START_WIDENING = 10.0  # of a trial's covariance, since that has seen the same sightings
_LONGEST_STEP = 0.2  # s

declare(_FOLDER / 'filter.h')


class Pass(NamedTuple):
    innovations: Array
    variances: Array
    calibration: dict[str, tuple[float, float]]
    """Value and standard deviation at the end."""


@functools.cache
def _kernel() -> Any:
    sources = [*_FOLDER.glob('*.[ch]'), *native.SOURCES]
    return compiler.load('tuning', sources, lambda: f'#include "{_FOLDER / "filter.c"}"\n')


class Filter:
    """Gives the innovations of a log for `values` as `unknowns.py` names them.

    Unlike the estimator, it has each landmark's lasting errors in its state. Innovations are then
    independent even where errors repeat from frame to frame, and give the exact likelihood.
    """

    def __init__(
        self,
        course: Course,
        sightings: Sightings,
        sensors: Sequence[str],
        calibration: Sequence[CalibrationValue],
    ) -> None:
        self._course, self.sightings = course, sightings
        self._sensors, self._calibration = sensors, calibration
        stamps = np.maximum(sightings.times, course.times[0])
        frames = np.unique(stamps)
        grid = course.times[course.times <= frames[-1]]
        following = frames[frames.searchsorted(grid)]
        previous = np.append(-np.inf, frames)[frames.searchsorted(grid)]
        starts = course.times[course.breaks]
        self._times = np.unique([*frames, *starts, *grid[following - previous > _LONGEST_STEP]])
        self._counts = np.bincount(self._times.searchsorted(stamps), minlength=len(self._times))
        self._restart = np.full(len(self._times), -1)
        self._restart[self._times.searchsorted(starts)] = range(len(starts))
        covariances = _START_WIDENING * course.covariances[course.breaks].reshape(-1, 9)
        self._starts = np.hstack([course.poses[course.breaks], covariances])
        unweighted = sightings.measurements._replace(range_precision=1.0, bearing_precision=1.0)
        view = Viewpoint(0.0, 0.0, 1.0, 0.0, sightings.is_depth)
        self._rows = np.column_stack(np.broadcast_arrays(*view, *unweighted, 0.0, 0.0))

    def run(self, values: Mapping[str, float]) -> Pass:
        sightings, calibration, model = self.sightings, self._calibration, load_model('landmarks')
        x, y, yaw = sightings.mountings.T + [
            self._by_sighting(values, f'{name}_shift') for name in ('x', 'y', 'yaw')
        ]
        self._rows[:, :4] = np.column_stack([x, y, np.cos(yaw), np.sin(yaw)])
        first_slot = 3 + len(calibration)
        mean, variances = np.zeros((2, first_slot + 2 * (sightings.slots.max() + 1)))
        mean[3:first_slot] = [value.value for value in calibration]
        variances[3:first_slot] = [value.estimated * value.prior**2 for value in calibration]
        motions = self._course.motions(self._times, values)
        run = Struct(
            'Filter',
            propagate=model.propagate,
            linearise=model.linearise,
            odometry_values=len(OdometryCalibration._fields),
            sensor_values=len(SensorCalibration._fields),
            motion_width=motions.shape[1],
            row_width=self._rows.shape[1],
            dimension=len(mean),
            first_slot=first_slot,
            tail=TAIL,
            mean=mean,
            covariance=np.diag(variances),
            steps=len(self._times),
            motions=motions,
            counts=self._counts,
            restart=self._restart,
            starts=self._starts,
            rows=self._rows,
            sensors=sightings.sensors,
            slots=sightings.slots,
            noises=self._noises(values),
            innovations=np.zeros(sightings.measured.shape),
            variances=np.ones(sightings.measured.shape),
        )
        _kernel().filter_run(run.c)
        held = run.held
        deviations = np.sqrt(abs(held['covariance'].diagonal())).tolist()
        return Pass(
            held['innovations'][sightings.measured],
            held['variances'][sightings.measured],
            {v.name: (float(mean[k]), deviations[k]) for k, v in enumerate(calibration, 3)},
        )

    def _by_sighting(self, values: Mapping[str, float], name: str) -> Array:
        by_sensor = np.array([values[f'{sensor}.{name}'] for sensor in self._sensors])
        return np.asarray(by_sensor[self.sightings.sensors])

    def _by_channel(self, values: Mapping[str, float], name: str) -> Array:
        return np.column_stack([self._by_sighting(values, f'{c}_{name}') for c in CHANNELS])

    def _noises(self, values: Mapping[str, float]) -> Array:
        """As filter.h has them."""
        odds = self._by_channel(values, 'lasting_odds')
        fresh = self._deviations(values) / np.sqrt(1 + odds)
        fading = self.sightings.intervals[:, None] / self._by_channel(values, 'lasting_time')
        return np.dstack([fresh, fresh * np.sqrt(odds), np.exp(-fading)])

    def _deviations(self, values: Mapping[str, float]) -> Array:
        sightings, levels = self.sightings, self._by_channel(values, 'noise')
        growth = self._by_sighting(values, 'range_noise_per_metre') * sightings.distances
        levels[:, 0] = np.sqrt(levels[:, 0] ** 2 + growth**2)
        stated = sightings.stated_noises
        return np.where(np.isnan(stated), levels, stated) * sightings.measured
