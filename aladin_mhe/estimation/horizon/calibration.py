"""Which calibration values there are, and what the settings say of each."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.learning.noise import ODOMETRY_NOISES, fixed_noise, learns
from aladin_mhe.models.base import PLACEMENT
from aladin_mhe.models.motion import OdometryCalibration
from aladin_mhe.models.registry import FORMULATIONS
from aladin_mhe.settings import Settings

ODOMETRY_VALUES = len(OdometryCalibration._fields)

_IMPLAUSIBLE = 7.0  # priors, which no honest value reaches
_FAST, _USUAL_PULL = 1.0, 0.02  # m/s, and rad/s by which unequal wheels turn a robot; fitted
_DESIGN_DRIFT, _DRIFT_PRIORS = 0.1, 5  # share of the prior, taken as at most so many open ones
_LEAST_OPEN = 0.03  # a narrower prior is there to ignore chance, not to bound the value


class CalibrationValue(NamedTuple):
    name: str
    value: float
    prior: float
    estimated: bool
    drift: float
    """How far it can wander in `calibration_time`."""
    is_open: bool = False
    """Whether it is estimated, and the user has left its prior to the learning."""


def calibration_values(settings: Settings, sensors: Sequence[Sensor]) -> list[CalibrationValue]:
    """The odometry's values, then each sensor's, named as their settings are."""
    flat, known, given = settings.flat(), settings.declarations(), set(settings.given)
    names = [('', name) for name in OdometryCalibration._fields]
    if fixed_noise(settings) & {*ODOMETRY_NOISES}:  # a fixed level allows for what is left out
        given.update(OdometryCalibration._fields)
    for sensor in sensors:
        prefix = f'{sensor.name}.'
        names += [(prefix, value.name) for value in (*PLACEMENT, *sensor.model.calibration)]
        for name, value in sensor.model.defaults(sensor.settings, False).items():
            if prefix + name not in given:
                flat[prefix + name] = value
                given.add(prefix + name)
        if sensor.is_idle:
            flat = {key: flat[key] for key in flat if not key.startswith(f'{prefix}calibrate_')}
        if 'odometry_delay' in given:  # a log shows only the sum of the two
            given.add(f'{prefix}delay')
        if f'{prefix}y' in given:
            given.add(f'{prefix}y_error')

    values = []
    for prefix, name in names:
        keys = key, switch, prior = (
            prefix + name,
            f'{prefix}calibrate_{name}',
            f'{prefix}{name}_prior',
        )
        if switch not in flat:  # a built-in sensor lacks those that mean nothing for it
            values.append(CalibrationValue(key, flat.get(key, 0.0), 1.0, False, 0.0))
            continue
        estimated, width = flat[switch], flat[prior]
        if is_open := learns(settings) and given.isdisjoint(keys):
            estimated = known[switch].while_learning or estimated
            width = known[prior].while_learning or width
        estimated = estimated and FORMULATIONS[settings.model].adapts
        # What is off by default is a property of the design, and does not wander.
        drift = (
            flat[prior] if flat[switch] else _DESIGN_DRIFT * min(flat[prior], _DRIFT_PRIORS * width)
        )
        values.append(
            CalibrationValue(key, flat[key], width, estimated, drift, is_open and estimated)
        )
    return values


def lasting_states(sensors: Sequence[Sensor]) -> list[str]:
    return [
        f'{sensor.name}.{value.name}'
        for sensor in sensors
        for value in sensor.model.calibration[::-1][: sensor.model.lasting_states]
    ]


def curvature_prior(speed: float) -> float:
    """A fast robot is a large one, with a wide track, and unequal wheels turn it less."""
    return _USUAL_PULL / abs(speed) if abs(speed) > _FAST else math.inf


def check_calibration(
    values: Sequence[CalibrationValue], estimated: Mapping[str, float], counters: Counters
) -> None:
    """Calibration can make up for a wrong set-up, such as a map in the wrong unit."""
    for name, start, prior, _, _, is_open in values:
        width = _LEAST_OPEN if is_open and prior < _LEAST_OPEN else prior
        if name in estimated and abs((value := estimated[name]) - start) > _IMPLAUSIBLE * width:
            detail = f'{name} has gone from {start:g} to {value:.3g}: check mounting and units'
            counters.raise_alarm('implausible_calibration', detail)
            return
    counters.clear_alarm('implausible_calibration')
