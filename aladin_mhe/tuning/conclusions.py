"""From what the estimator has learnt in a trial to settings. Only what is evident is written."""

import math
from collections.abc import Mapping
from typing import Any

from aladin_mhe.estimation.learning.delays import LONGEST_SCAN, evident_share
from aladin_mhe.estimation.learning.noise import ODOMETRY_NOISES, weighting_time
from aladin_mhe.estimation.learning.posterior import lasts
from aladin_mhe.estimation.monitors.clock_offset import LONGEST_DELAY
from aladin_mhe.models.motion import OdometryCalibration
from aladin_mhe.settings import Settings
from aladin_mhe.tuning.trial import Trial

_SHOWN = 0.8  # a log shows a value if it leaves less than this of its prior's width
_EVIDENT = 2.5  # sigmas, for a cause that most robots do not have
_LIKELY = 1.5  # sigmas, for one that stays estimated, under a prior that still covers its absence
_PRIOR_WIDTH = 2.0  # deviations, since a run's own are hopeful
_NEXT_RUN = 0.3  # of the prior that a value had, by which it differs from run to run; fitted
_NOISE_PRIOR = 0.5  # the same for the logarithm of a noise value; fitted
_LEAST_SHIFT = {'x': 0.15, 'y': 0.15, 'yaw': 0.02}  # less cannot be told from other errors
_DEPTH = 0.6
_LEAST_DELAY_PRIOR = 0.02  # s


def of(trial: Trial, given: Settings) -> dict[str, Any]:
    """All but the mounting. Learning goes on from these, within the priors that they state."""
    fitted = range_kinds(trial) | _noise(trial, given)
    return fitted | _calibration(trial, given) | _delays(trial, given)


def _noise(trial: Trial, given: Settings) -> dict[str, Any]:
    learnt, flat = trial.estimator.learnt, given.flat()
    fitted: dict[str, Any] = {}
    for name, (value, deviation) in learnt.items():
        if name.endswith('_lasting_share'):
            time = name.replace('_lasting_share', '_correlation_time')
            if deviation < 1 and lasts(value, deviation) and time in learnt:
                fitted |= {name: value, time: learnt[time][0]}
                fitted['weighting_time'] = weighting_time(trial.estimator.settings)
            elif deviation < 1 and flat[time]:
                fitted[time] = 0.0
        elif name in ODOMETRY_NOISES:
            if trial.has_moved:
                fitted[name] = value * math.exp(deviation)  # a log bounds it best from above
        elif not name.endswith('_correlation_time') and deviation < _SHOWN:
            fitted[name] = value
    return fitted | ({'noise_prior': given.noise_prior or _NOISE_PRIOR} if fitted else {})


def _calibration(trial: Trial, given: Settings) -> dict[str, Any]:
    """Starting values, and priors that keep the estimator from unlearning them too soon."""
    known, flat = given.declarations(), given.flat()
    fitted: dict[str, Any] = {}
    for name, (value, deviation) in trial.estimator.calibration.items():
        sensor, dot, short = name.rpartition('.')
        switch, prior = f'{sensor}{dot}calibrate_{short}', f'{name}_prior'
        lowest, highest = known[name].bounds or (-math.inf, math.inf)
        if short in ('delay', 'range_depth') or not lowest < value < highest:
            continue
        if short in OdometryCalibration._fields and not trial.has_moved:
            continue
        # The noise was fitted with this value, so fixing it elsewhere would be overconfident.
        is_likely = abs(value - flat[name]) > _LIKELY * deviation
        is_shown = value != flat[name] and deviation < _SHOWN * trial.priors[name]
        if is_likely or (is_shown and flat[switch]):
            fitted |= {name: value, prior: _prior(trial, name)}
            if not flat[switch]:
                fitted[switch] = True
    return fitted


def _prior(trial: Trial, name: str) -> float:
    _, deviation = trial.estimator.calibration[name]
    return math.hypot(_PRIOR_WIDTH * deviation, _NEXT_RUN * trial.priors[name])


def range_kinds(trial: Trial) -> dict[str, Any]:
    return {
        name.replace('.range_depth', '.range_kind'): 'depth'
        for name, (value, deviation) in trial.estimator.calibration.items()
        if name.endswith('.range_depth') and value > max(_DEPTH, _EVIDENT * deviation)
    }


def mounting_errors(trial: Trial, sensor: str) -> dict[str, float]:
    """By axis, where the mounting is certainly off."""
    values = trial.estimator.calibration
    errors = {axis: values.get(f'{sensor}.{axis}_error', (0.0, 0.0)) for axis in _LEAST_SHIFT}
    return {
        axis: value
        for axis, (value, deviation) in errors.items()
        if abs(value) - 3.5 * deviation > _LEAST_SHIFT[axis]
    }


def _delays(trial: Trial, given: Settings) -> dict[str, Any]:
    """A log shows only the sum of the odometry's delay and a sensor's (learning/delays.py)."""
    flat = given.flat()
    found = _evident_delays(trial, flat)
    if not any(found.values()) or not trial.has_moved:
        return {}
    common = next(iter(found.values()))
    stated = given.odometry_delay or any(flat[f'{sensor}.delay'] for sensor in found)
    is_scan = common < LONGEST_SCAN and trial.with_bearings >= found.keys()
    if not stated and 0 < common < LONGEST_DELAY and (is_scan or trial.measures_motion):
        common = 0.0
    fitted: dict[str, Any] = {'odometry_delay': given.odometry_delay + common} if common else {}
    for sensor, delay in found.items():
        if delay and delay != common:
            fitted[f'{sensor}.delay'] = flat[f'{sensor}.delay'] + delay - common
    fitted = {name: min(max(value, -2.0), 2.0) for name, value in fitted.items()}
    for sensor in found:
        if f'{sensor}.calibrate_delay' not in given.given:
            prior = _PRIOR_WIDTH * trial.estimator.calibration[f'{sensor}.delay'][1]
            fitted[f'{sensor}.calibrate_delay'] = True
            fitted[f'{sensor}.delay_prior'] = max(prior, _LEAST_DELAY_PRIOR)
    return fitted


def _evident_delays(trial: Trial, flat: Mapping[str, Any]) -> dict[str, float]:
    """Beyond the given ones, best known first. One that may equal the first is taken to."""
    rows = sorted(
        (deviation, name.removesuffix('.delay'), value - flat[name])
        for name, (value, deviation) in trial.estimator.calibration.items()
        if name.endswith('.delay') and deviation < _SHOWN * trial.priors[name]
    )
    found: dict[str, float] = {}
    for deviation, sensor, delay in rows:
        first = next(iter(found.values()), 0.0)
        found[sensor] = delay if evident_share(delay - first, deviation) > 0.5 else first
    return found
