"""The way that a trial went: its odometry, and where a filter can start."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.calibration import calibration_values
from aladin_mhe.estimation.motion import MotionBuilder
from aladin_mhe.estimation.odometry.track import Sample
from aladin_mhe.estimation.window import Array
from aladin_mhe.models.rows import Motion
from aladin_mhe.settings import Settings
from aladin_mhe.settings.declare import declared
from aladin_mhe.settings.estimator import OdometrySettings
from aladin_mhe.tuning.trial import PERIOD, Trial

ODOMETRY_NOISES = [name for name, _ in declared(OdometrySettings) if name.endswith('_noise')]

_NOISELESS = Sample(0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0, 0.0, None)
_FIRST_NOISE = Motion._fields.index('forward_noise')
_JUMP = 8.0  # sigmas between an estimate and its prediction
_LEAST_JUMP = 0.2  # m or rad
_LEAST_TRAVEL = 0.5  # m
_NOISY_BANDWIDTH = 1.0  # Hz
_NOISY = 0.25  # white noise gives 0.67, and commands 0
_PADDING = 64  # periods, more than any delay


class Course:
    """A trial's motion, for any delay and noise levels, and cut at any times."""

    def __init__(self, trial: Trial) -> None:
        settings, estimates = trial.settings, trial.estimates
        self.times = np.array([estimate.time for estimate in estimates])
        self.poses = np.array([estimate.pose for estimate in estimates])
        self.covariances = np.array([estimate.covariance for estimate in estimates])
        tracks = np.array([estimate.robot_in_odom for estimate in estimates])
        tracks[:, 2] = np.unwrap(tracks[:, 2])
        lost = np.array([estimate.status == 'lost' for estimate in estimates])
        self.breaks = self._find_jumps(tracks) | (np.roll(lost, 1) & ~lost)
        """Whether each estimate fails to follow from the last: the robot or its odometry jumped."""
        self.accepted = {
            (r.time, r.sensor, r.id): r.range
            for estimate, broken in zip(estimates, self.breaks, strict=True)
            for r in estimate.residuals
            if r.accepted and not broken and estimate.status != 'lost'
        }
        """Range residuals by stamp, sensor and id of what was used, except to find a new pose."""
        self._delay = settings.odometry_delay
        rows = self._rows(settings, tracks)
        moved = rows[:, :_FIRST_NOISE]
        padded = np.pad(moved.T, [(0, 0), (0, _PADDING + -len(moved) % 512)], 'edge')
        self._spectrum = np.fft.rfft(padded)
        frequencies = np.fft.rfftfreq(padded.shape[1], PERIOD)
        self._manoeuvres = np.where(frequencies < _bandwidth(rows), frequencies, 0.0)
        # Variances are linear in the squared noise levels: take them once with each alone at 1.
        least = dict.fromkeys(ODOMETRY_NOISES, 1e-5)
        alone = [self._rows(settings.updated(least | {n: 1.0}), tracks) for n in ODOMETRY_NOISES]
        self._variances = np.cumsum(np.array(alone)[..., _FIRST_NOISE:] ** 2, axis=1)

    @property
    def is_parked(self) -> bool:
        lowest, highest = np.quantile(self.poses[:, :2], [0.02, 0.98], axis=0)
        return math.dist(lowest, highest) < _LEAST_TRAVEL

    def motions(self, times: Array, values: Mapping[str, float]) -> Array:
        """Rows of `Motion` up to each of `times`, for the delay and the noises in `values`."""
        levels = np.array([values[name] for name in ODOMETRY_NOISES])
        variances = np.tensordot(levels**2, self._variances, 1)
        delay = values['odometry_delay'] - self._delay
        sums = [np.interp(times, self.times, moved) for moved in self._delayed(delay)]
        sums += [np.interp(times - delay, self.times, variance) for variance in variances.T]
        rows = np.diff(sums, prepend=np.array(sums)[:, :1])
        rows[-3:] = np.sqrt(np.maximum(rows[-3:], 0.0))
        return rows.T

    def _delayed(self, delay: float) -> Array:
        """The motion so far, with its manoeuvres `delay` later.

        Interpolating would smooth the noise, which makes half a period seem the best delay.
        Turning the phases keeps the noise as strong as it is.
        """
        steps = np.fft.irfft(self._spectrum * np.exp(-2j * np.pi * self._manoeuvres * delay))
        return np.cumsum(steps[:, : len(self.times)], axis=1)

    def _rows(self, settings: Settings, tracks: Array) -> Array:
        builder, rows = MotionBuilder(settings, Counters()), []
        calibration = [value.value for value in calibration_values(settings)]
        for track, broken in zip(tracks.tolist(), self.breaks.tolist(), strict=True):
            if broken:
                builder.track = None
            rows.append(builder.build(track, _NOISELESS, calibration))
        return np.array(rows)

    def _find_jumps(self, tracks: Array) -> NDArray[np.bool_]:
        moved, reckoned = (np.diff(p, axis=0, prepend=p[:1]) for p in (self.poses, tracks))
        distance = abs(np.hypot(*moved[:, :2].T) - np.hypot(*reckoned[:, :2].T))
        turn = abs(np.angle(np.exp(1j * (moved[:, 2] - reckoned[:, 2]))))
        before = np.roll(self.covariances, 1, axis=0)
        breaks = distance > _LEAST_JUMP + _JUMP * np.sqrt(before[:, 0, 0] + before[:, 1, 1])
        breaks |= turn > _LEAST_JUMP + _JUMP * np.sqrt(before[:, 2, 2])
        return np.asarray(breaks | (np.diff(self.times, prepend=-np.inf) > 1.5 * PERIOD))


def _bandwidth(rows: Array) -> float:
    """Up to which frequency the changes of odometry are manoeuvres, and not its noise."""
    motion = Motion(*rows.T)
    changes = np.diff(motion.turn + motion.scalable_turn)
    is_noisy = np.median(abs(changes)) > _NOISY * changes.std()
    return _NOISY_BANDWIDTH if is_noisy else math.inf
