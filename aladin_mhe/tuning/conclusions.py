"""From a fit to settings. What the log does not show clearly is left as it was given."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from aladin_mhe.estimation.calibration import CalibrationValue
from aladin_mhe.settings import Settings, declarations
from aladin_mhe.tuning.likelihood import Fit, Unknown
from aladin_mhe.tuning.sightings import Sightings
from aladin_mhe.tuning.unknowns import AXES

SIGNIFICANT = 3.0  # sigmas

_SHOWN = 0.8  # a log shows a value if it leaves less than this of the prior's width
_LONGEST_SCAN = 0.08  # s
_TIGHTEST_PRIOR = 0.1  # of the default
_CERTAIN_SHIFT = 7.0  # sigmas; errors outside the model easily give five
_LARGE_SHIFT = 0.15  # m
_LARGE_TURN = 0.02  # rad


def is_shown(fit: Fit, unknown: Unknown) -> bool:
    """A noise that is too small to measure has still been shown not to be the given one."""
    narrowed = fit.deviations[unknown.name] < _SHOWN * unknown.width
    return narrowed or abs(unknown.widths(fit.values[unknown.name])) > 0.5


def with_scan_delay(
    fitted: dict[str, Any], given: Settings, sightings: Sightings
) -> dict[str, Any]:
    """A log shows only the sum of the odometry's delay and the sensors'.

    A short one, with sensors that give bearings, is most likely a scan or an image that is stamped
    at its end.
    """
    stated = given.odometry_delay or any(group.delay for group in given.by_sensor.values())
    delay = fitted.get('odometry_delay', 0.0)
    if stated or not 0 < delay < _LONGEST_SCAN or not sightings.measured[:, 1].all():
        return fitted
    delays = {f'{given.sensors[index]}.delay': delay for index in np.unique(sightings.sensors)}
    return delays | {name: value for name, value in fitted.items() if name != 'odometry_delay'}


def calibration_settings(
    fit: Fit, opened: Sequence[CalibrationValue], given: Settings
) -> dict[str, float]:
    """Starting values, and priors that keep the estimator from unlearning them too soon."""
    known, flat, values = declarations(given.sensors), given.flat(), {}
    for name, _, prior, estimated in opened:
        value, deviation = fit.calibration[name]
        lowest, highest = known[name].bounds or (-math.inf, math.inf)
        if estimated and deviation < _SHOWN * prior and lowest < value < highest:
            least = _TIGHTEST_PRIOR * known[f'{name}_prior'].default
            values[name] = value
            sensor, dot, short = name.rpartition('.')
            if flat[f'{sensor}{dot}calibrate_{short}']:
                values[f'{name}_prior'] = min(max(deviation, least), flat[f'{name}_prior'])
    return values


def is_evident(fit: Fit, name: str) -> bool:
    """Whether the calibration value `name` is clearly not zero."""
    value, deviation = fit.calibration[name]
    return abs(value) > SIGNIFICANT * deviation


def evident_shift(fit: Fit, sensor: str) -> dict[str, float]:
    """By axis, how far the sensor is from its mounting, if that is both certain and large."""
    shift = {
        axis: fit.values[name]
        for axis in AXES
        if (name := f'{sensor}.{axis}_shift') in fit.deviations
    }
    sigmas = math.hypot(*(shift[axis] / fit.deviations[f'{sensor}.{axis}_shift'] for axis in shift))
    large = (
        math.hypot(shift.get('x', 0.0), shift.get('y', 0.0)) > _LARGE_SHIFT
        or abs(shift.get('yaw', 0.0)) > _LARGE_TURN
    )
    return shift if large and sigmas > _CERTAIN_SHIFT else {}
