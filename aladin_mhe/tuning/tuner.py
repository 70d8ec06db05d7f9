"""`tune`: track the log somehow, fit to that run, track it with the result, and fit again."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.estimation.calibration import calibration_values
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings, declarations
from aladin_mhe.tuning.search import Search
from aladin_mhe.tuning.tape import Tape, record
from aladin_mhe.tuning.trial import Agreement, Trial, run_trial
from aladin_mhe.tuning.unknowns import noise_names

LEAST_SIGHTINGS = 100

_WIDENINGS = (4.0, 16.0)
_ENOUGH_USED = 0.85  # of the sightings of mapped landmarks
_SOUND = 0.7  # of the sightings that another trial used, which may have included outliers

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
    if given.model != 'landmarks':
        raise SettingsError(f'tune fits the model landmarks, not {given.model}')
    landmarks = LandmarkMap(landmarks)
    tape = record(log, landmarks, given)
    if tape.sightings < LEAST_SIGHTINGS:
        raise InputError(
            f'the log has {tape.sightings} sightings, and tuning needs at least {LEAST_SIGHTINGS}'
        )
    on_progress(0.03)
    before = run_trial(tape, landmarks, given)
    trial = _first_track(tape, landmarks, given, before)
    on_progress(0.1)

    search = Search(tape, landmarks, given)
    rough = search.explore(trial, lambda share: on_progress(0.1 + 0.6 * share))
    second = run_trial(tape, landmarks, given.updated(rough))
    if second.agreement.used > _SOUND * trial.agreement.used:
        trial = second
    fitted = search.refine(trial, lambda share: on_progress(0.75 + 0.2 * share))
    after = run_trial(tape, landmarks, given.updated(fitted))
    on_progress(1.0)
    if after.agreement.used < _SOUND * before.agreement.used:
        raise InputError('the fitted settings follow the log worse than the given ones: keep those')
    _warn_of_rejections(after)
    seconds = trial.estimates[-1].time - trial.estimates[0].time
    return Tuning(given.updated(fitted), fitted, before.agreement, after.agreement, seconds)


def _first_track(tape: Tape, landmarks: LandmarkMap, given: Settings, best: Trial) -> Trial:
    """A trial that follows the robot, with noise levels widened if the given ones do not."""
    for factor in _WIDENINGS:
        if best.agreement.used >= _ENOUGH_USED * (tape.sightings - best.counts['unknown_id']):
            break
        trial = run_trial(tape, landmarks, _widened(given, factor))
        best = max(best, trial, key=lambda trial: trial.merit)
    if best.agreement.used >= LEAST_SIGHTINGS:
        return best
    counts = ', '.join(f'{cause} {n}' for cause, n in best.counts.most_common(3))
    problem = (
        f'only {best.agreement.used} of {tape.sightings} sightings could be used, and tuning needs '
        f'at least {LEAST_SIGHTINGS}'
    )
    if not best.estimates:
        problem = f'the log gives no pose: it ended while waiting for {best.waiting_for}'
    raise InputError(problem + (f' (counted: {counts})' if counts else ''))


def _widened(settings: Settings, factor: float) -> Settings:
    values, known = settings.flat(), declarations(settings.sensors)
    priors = [f'{value.name}_prior' for value in calibration_values(settings)]
    factors = dict.fromkeys(noise_names(settings), factor) | dict.fromkeys(priors, factor**0.5)
    return settings.updated(
        {name: min(max(values[name], known[name].default) * f, 10.0) for name, f in factors.items()}
    )


def _warn_of_rejections(trial: Trial) -> None:
    verdicts = Counter((r.sensor, r.accepted) for e in trial.estimates for r in e.residuals)
    for sensor in trial.settings.sensors:
        used, rejected = verdicts[sensor, True], verdicts[sensor, False]
        if not used + rejected:
            logger.warning('%s: no usable sightings, so its settings are left as given', sensor)
        elif used < _ENOUGH_USED * (used + rejected):
            logger.warning(
                '%s: %.0f %% of its sightings are still rejected; check mounting, ids and map',
                sensor,
                100 * rejected / (used + rejected),
            )
