"""`tune`: the estimator's own learning, run over a log several times, and written as settings."""

import contextlib
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.learning.noise import is_noise
from aladin_mhe.evaluation.agreement import agreement, channels_of
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.registry import FORMULATIONS
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO
from aladin_mhe.tuning import conclusions
from aladin_mhe.tuning.recording import Recording, record
from aladin_mhe.tuning.trial import Agreement, Trial, for_trials, run_trial

LEAST_SIGHTINGS = 100

_FITTED_SHARE = 2 / 3  # of the sightings; the rest judge that fit
_THOROUGH = {'learn': True, 'learning_budget': 100.0, 'calibration_time': 1e5}
_REOPENED = 0.5  # the deviation with which a pass takes over a noise value
_MOUNTING_PRIORS = 0.3, 0.1, 0.01  # m or rad; a wide one may leave the pose undetermined
_SOUND = 0.7  # of the sightings that the given settings use, which may include outliers
_RECOVERED = 1.05  # of the same, from which the given settings are too poor to be kept
_MOST_REJECTED = 0.15

logger = logging.getLogger('aladin_mhe')


@dataclass(frozen=True)
class Tuning:
    settings: Settings
    """Those that were given, with `fitted` over them."""
    fitted: dict[str, Any]
    """By dotted key. What the log does not show is not among them."""
    before: Agreement
    after: Agreement
    seconds: float
    """How much of the log was used."""
    gain: float = math.nan
    """In log-likelihood for each measured number, of a fit to the start of the log, on the rest.

    NaN if the start gives no pose.
    """


def tune(
    log: Log,
    landmarks: Mapping[Any, Sequence[float]],
    settings: Settings | None = None,
    *,
    on_progress: Callable[[float], object] = lambda share: None,
) -> Tuning:
    """Fit noise levels, delay and calibration, starting from `settings`. Truth is never used.

    Raises an InputError if the log has too few sightings, or if they give no pose.
    """
    given = settings or Settings()
    if not FORMULATIONS[given.model].adapts:
        raise SettingsError(f'tune fits the model landmarks, not {given.model}')
    landmarks = LandmarkMap.of(landmarks)
    recording = record(log, landmarks, for_trials(given))
    if recording.sightings < LEAST_SIGHTINGS:
        raise InputError(
            f'the log has {recording.sightings} sightings, and tuning needs at least '
            f'{LEAST_SIGHTINGS}{recording.counters.explanation(recording.counters.raised)}'
        )
    before = _run(recording, landmarks, given)
    on_progress(0.15)

    # First what the set-up may have wrong; then, with that settled, the noise and calibration.
    for prior in _MOUNTING_PRIORS:
        trial = _run(recording, landmarks, _opened(given, _mounting_priors(given, before, prior)))
        if trial.seconds > _SOUND * before.seconds:
            break
    _check(trial, recording.sightings)
    set_up = _mountings(trial, given, recording) | conclusions.range_kinds(trial)
    on_progress(0.35)
    start, rest = recording.split(_FITTED_SHARE)
    first = _run(start, landmarks, _opened(given.updated(set_up), {}))
    gain = _gain(first, rest, given.updated(set_up))
    on_progress(0.6)
    trial = _run(recording, landmarks, _opened(given.updated(set_up), {}), first)
    _check(trial, recording.sightings)
    fitted = set_up | conclusions.of(trial, given)
    if not trial.has_moved:
        logger.warning('the robot hardly moves, so its odometry and delay are left as given')
    fitted = {name: _rounded(fitted[name]) for name in given.flat() if name in fitted}

    on_progress(0.85)
    after = _run(recording, landmarks, given.updated(fitted))
    if gain <= 0 and after.agreement.used < _RECOVERED * before.agreement.used:
        logger.warning('a fit predicts the end of the log no better, so the settings are kept')
        fitted = {name: fitted[name] for name in set_up}
        after = _run(recording, landmarks, given.updated(fitted)) if fitted else before
    on_progress(1.0)
    if after.agreement.used < _SOUND * before.agreement.used:
        raise InputError(
            f'the fitted settings use only {after.agreement.used} sightings, and the given ones '
            f'{before.agreement.used}: keep those{_causes(after)}'
        )
    _warn_of_rejections(after)
    agreements = before.agreement, after.agreement
    return Tuning(given.updated(fitted), fitted, *agreements, trial.seconds, gain)


def _gain(fit: Trial, rest: Recording, given: Settings) -> float:
    """Both start anew where the `fit` ended, as on another run."""
    if not (end := fit.estimator.latest):
        return math.nan
    scores = []
    for settings in (given, given.updated(conclusions.of(fit, given))):
        estimator = Estimator(fit.estimator.landmarks, for_trials(settings))
        estimator.set_pose(end.pose, end.covariance)
        scores.append(run_trial(rest, estimator).log_likelihood())
    return scores[1] - scores[0]


def _run(
    recording: Recording, landmarks: LandmarkMap, settings: Settings, last: Trial | None = None
) -> Trial:
    """A pass starts from the values of the `last`, but must not count its evidence again."""
    estimator = Estimator(landmarks, for_trials(settings))
    for sensor in recording.sensors:
        estimator.expect(sensor)
    if last:
        known, priors = last.estimator.calibration, estimator.calibration
        sure = (name for name in priors if name in known and not name.endswith('_error'))
        with contextlib.suppress(InputError):  # out of bounds: it has gone astray
            estimator.set_calibration({name: (known[name][0], priors[name][1]) for name in sure})
        learnt = last.estimator.learnt.items()
        estimator.set_learnt({name: (value, max(d, _REOPENED)) for name, (value, d) in learnt})
    return run_trial(recording, estimator)


def _opened(given: Settings, more: Mapping[str, Any]) -> Settings:
    """The settings under which all is learnt, but calibration that the user has switched off."""
    flat = given.flat()
    kept = {key: flat[key] for key in given.given if not is_noise(key)}
    delays = {f'{sensor}.calibrate_delay': True for sensor in given.sensors}
    return Settings().updated(delays | dict(more) | kept | _THOROUGH)


def _mounting_priors(given: Settings, before: Trial, prior: float) -> dict[str, Any]:
    """The yaw of the first sensor with bearings is what defines the robot's heading."""
    turned = [sensor for sensor in given.sensors if sensor in before.with_bearings][1:]
    opened: dict[str, Any] = {'calibrate_axle_offset': False}  # it looks like an error in x
    for sensor in given.sensors:
        for axis in ('x', 'y', 'yaw')[: 2 + (sensor in turned)]:
            opened[f'{sensor}.calibrate_{axis}_error'] = True
            opened[f'{sensor}.{axis}_error_prior'] = prior
    return opened


def _mountings(trial: Trial, given: Settings, recording: Recording) -> dict[str, Any]:
    flat = given.flat()
    fitted: dict[str, Any] = {}
    for sensor in given.sensors:
        errors = conclusions.mounting_errors(trial, sensor)
        if errors and sensor in recording.placed_by_log:
            words = ', '.join(f'{axis} by {error:+.2f}' for axis, error in errors.items())
            logger.warning('%s: its mounting on tf seems to need changing: %s', sensor, words)
        else:
            fitted |= {f'{sensor}.{k}': flat[f'{sensor}.{k}'] + v for k, v in errors.items()}
    return fitted


def _check(trial: Trial, sightings: int) -> None:
    if not trial.seconds:
        problem = f'the log gives no pose: it ended while waiting for {trial.estimator.waiting_for}'
    elif trial.reversed:
        problem = (
            f'the robot seems to {trial.reversed} against its odometry: check the signs of speed, '
            'turn rate and bearings, and the yaw of the sensor'
        )
    elif trial.agreement.used < LEAST_SIGHTINGS:
        problem = (
            f'only {trial.agreement.used} of {sightings} sightings could be used, and tuning needs '
            f'at least {LEAST_SIGHTINGS}'
        )
    else:
        return
    raise InputError(problem + _causes(trial))


def _causes(trial: Trial) -> str:
    counters = trial.estimator.counters
    return counters.explanation(counters.raised)


def _rounded(value: Any) -> Any:
    return value if isinstance(value, bool | str) else float(f'{value:.4g}')


def _warn_of_rejections(trial: Trial) -> None:
    by_sensor = trial.history.innovations()
    for sensor in trial.estimator.settings.sensors:
        if sensor not in by_sensor:
            if by_sensor.keys() <= {*trial.estimator.settings.sensors, GYRO}:
                logger.warning('%s: no usable sightings, so its settings are left as given', sensor)
            continue
        fits = (agreement(by_sensor[sensor], name) for name in channels_of(by_sensor[sensor]))
        if (rejected := max(fit.rejected / max(fit.readings, 1) for fit in fits)) > _MOST_REJECTED:
            logger.warning(
                '%s: %.0f %% of its sightings are still rejected; check mounting, ids and map',
                sensor,
                100 * rejected,
            )
    for words in trial.estimator.counters.raised.values():
        logger.warning('with the fitted settings: %s', words)
