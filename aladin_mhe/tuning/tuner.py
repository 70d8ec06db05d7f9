"""`tune`: the estimator's own learning, run over a log several times, and written as settings."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.noise import CHANNEL_NOISES
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.registry import FORMULATIONS
from aladin_mhe.settings import Settings
from aladin_mhe.tuning.recording import record
from aladin_mhe.tuning.trial import Agreement, Trial, for_trials, run_trial

LEAST_SIGHTINGS = 100

_PASSES = 3
_ENOUGH_USED = 0.85  # of a sensor's readings
_SHOWN = 0.8  # a log shows a value if it leaves less than this of its prior's width
_REOPENED = 0.5  # a pass starts from the last one's values, but must not count its evidence again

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
        raise SettingsError(f'the model {given.model} has nothing to tune')
    landmarks = LandmarkMap.of(landmarks)
    recording = record(log, landmarks, given)
    if recording.sightings < LEAST_SIGHTINGS:
        raise InputError(
            f'the log has {recording.sightings} sightings, and tuning needs at least '
            f'{LEAST_SIGHTINGS}'
        )
    before = run_trial(recording, Estimator(landmarks, for_trials(given)))
    learnt: dict[str, tuple[float, float]] = {}
    for done in range(_PASSES):
        on_progress((1 + done) / (2 + _PASSES))
        estimator = Estimator(landmarks, for_trials(_opened(given)))
        priors = estimator.calibration
        estimator.set_learnt({name: (v, max(d, _REOPENED)) for name, (v, d) in learnt.items()})
        _check(trial := run_trial(recording, estimator), recording.sightings)
        learnt = estimator.learnt
    values = {name: value for name, (value, _) in learnt.items()}
    for name, (value, deviation) in estimator.calibration.items():
        if deviation < _SHOWN * priors.get(name, (0.0, 1.0))[1]:
            sensor, dot, short = name.rpartition('.')
            values |= {name: value, f'{name}_prior': deviation}
            values[f'{sensor}{dot}calibrate_{short}'] = True
    flat = given.flat()
    fitted = {name: _rounded(values[name]) for name in flat if name in values}
    after = run_trial(recording, Estimator(landmarks, for_trials(given.updated(fitted))))
    on_progress(1.0)
    _warn_of_rejections(after)
    return Tuning(given.updated(fitted), fitted, before.agreement, after.agreement, trial.seconds)


def _opened(given: Settings) -> Settings:
    """The settings without those of noise, so that they are learnt."""
    flat = given.flat()
    kept = (key for key in given.given if not key.endswith(CHANNEL_NOISES) or 'initial' in key)
    return Settings().updated({key: flat[key] for key in kept} | {'learn': True})


def _check(trial: Trial, sightings: int) -> None:
    if trial.agreement.used >= LEAST_SIGHTINGS:
        return
    counts = ', '.join(
        f'{cause} {n}' for cause, n in trial.estimator.counters.counts.most_common(3)
    )
    problem = (
        f'only {trial.agreement.used} of {sightings} sightings could be used, and tuning needs '
        f'at least {LEAST_SIGHTINGS}'
    )
    if not trial.seconds:
        problem = f'the log gives no pose: it ended while waiting for {trial.estimator.waiting_for}'
    raise InputError(problem + (f' (counted: {counts})' if counts else ''))


def _rounded(value: Any) -> Any:
    return value if isinstance(value, bool) else float(f'{value:.4g}')


def _warn_of_rejections(trial: Trial) -> None:
    by_sensor = trial.history.innovations()
    for sensor in trial.estimator.settings.sensors:
        if sensor not in by_sensor:
            logger.warning('%s: no usable sightings, so its settings are left as given', sensor)
        elif (used := by_sensor[sensor]['accepted'].mean()) < _ENOUGH_USED:
            logger.warning(
                '%s: %.0f %% of its sightings are still rejected; check mounting, ids and map',
                sensor,
                100 * (1 - used),
            )
