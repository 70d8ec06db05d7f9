"""One pass of the estimator over a recording, and how well it went as far as the log shows."""

import contextlib
import itertools
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.learning.delays import measures_motion
from aladin_mhe.evaluation.agreement import agreement, channels_of
from aladin_mhe.evaluation.history import History
from aladin_mhe.geometry import Pose, between, wrap
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO
from aladin_mhe.tuning.recording import Recording

_PERIOD = 0.1  # s, whatever the settings say: noise levels do not depend on it
_LONGEST_HORIZON = 50
_STRIDE = 20  # periods
_MOTION = 0.08  # m or rad in a stride
_REVERSED = -0.3
_DEGREES = 5  # of freedom, so that outliers do not decide


class Agreement(NamedTuple):
    """How sightings agree with their predictions. Spreads are robust, and NaN if not measured."""

    used: int
    rejected: int
    range_spread: float
    bearing_spread: float
    spread_in_sigmas: float
    """Near 1 if the noise levels are right."""


@dataclass(frozen=True)
class Trial:
    estimator: Estimator
    history: History
    agreement: Agreement
    seconds: float
    priors: dict[str, float]
    """The deviation with which each calibration value started."""
    with_bearings: set[str]
    """The sensors that measured any."""
    has_moved: bool
    measures_motion: bool
    reversed: str
    """`drive` or `turn`, if the estimates do that the other way than the odometry."""

    def log_likelihood(self) -> float:
        """The mean over all that tells of the pose, by Student's t and up to a constant."""
        terms = [np.empty(0)]
        for sensor, columns in self.history.innovations().items():
            for name in channels_of(columns) if sensor != GYRO else ():
                spreads = columns[f'{name}_spread']
                tails = np.log1p((columns[name] / spreads) ** 2 / _DEGREES)
                terms.append((-np.log(spreads) - (_DEGREES + 1) / 2 * tails)[spreads > 0])
        return float(every.mean()) if len(every := np.concatenate(terms)) else np.nan


def for_trials(settings: Settings) -> Settings:
    horizon = min(max(round(settings.horizon * settings.period / _PERIOD), 1), _LONGEST_HORIZON)
    quick = {'period': _PERIOD, 'horizon': horizon, 'subwindows': 1, 'time_budget': 0.0}
    # The fit takes the map at its word, so a misplaced landmark has to stay rejected.
    return settings.updated(quick | {'resurvey': False})


def run_trial(recording: Recording, estimator: Estimator) -> Trial:
    history = History(details=True)
    priors = {name: deviation for name, (_, deviation) in estimator.calibration.items()}
    with _no_warnings():
        if estimates := list(recording.run(estimator)):
            history.extend(estimates)
    ranges, bearings = (agreement(history.sightings(), c).spread for c in ('range', 'bearing'))
    fits = [agreement(c, name) for c in history.innovations().values() for name in channels_of(c)]
    fits = [fit for fit in fits if fit.readings]
    weights = [fit.readings for fit in fits]
    sigmas = np.average([fit.spread_in_sigmas for fit in fits], weights=weights) if fits else np.nan
    overall = Agreement(
        history.sightings_used, history.sightings_rejected, ranges, bearings, float(sigmas)
    )
    with_bearings = {
        sensor
        for sensor, columns in history.innovations().items()
        if agreement(columns, 'bearing').readings
    }
    poses, odometry = (
        _increments([(e.pose, e.robot_in_odom)[k] for e in estimates[::_STRIDE]]) for k in (0, 1)
    )
    # Medians, which a jump of the pose does not sway, over the strides with some motion.
    ratios = [
        np.median(a[moves] / b[moves]) if (moves := abs(b) > _MOTION).sum() >= 5 else 0.0
        for a, b in zip(poses, odometry, strict=True)
    ]
    wrong = [
        word for word, ratio in zip(('drive', 'turn'), ratios, strict=True) if ratio < _REVERSED
    ]
    seconds, has_moved = len(estimates) * _PERIOD, any(ratios)
    is_measured = any(
        measures_motion(tick.wheels.samples[-1], estimator.settings) for tick in recording.ticks[:1]
    )
    odometry_is = has_moved, is_measured, ' and '.join(wrong)
    return Trial(estimator, history, overall, seconds, priors, with_bearings, *odometry_is)


def _increments(poses: list[Pose]) -> Array:
    """A row of distances ahead and a row of turns."""
    steps = [between(a, b) for a, b in itertools.pairwise(poses)]
    return np.reshape([(ahead, wrap(turn)) for ahead, _, turn in steps], (-1, 2)).T


@contextlib.contextmanager
def _no_warnings() -> Iterator[None]:
    """Outliers and slip under trial settings are no news."""

    def is_severe(record: logging.LogRecord) -> bool:
        return record.levelno > logging.WARNING

    logger = logging.getLogger('aladin_mhe')
    logger.addFilter(is_severe)
    try:
        yield
    finally:
        logger.removeFilter(is_severe)
