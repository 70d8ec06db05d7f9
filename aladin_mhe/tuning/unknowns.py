"""What is fitted, and what is believed of it beforehand."""

from collections.abc import Container

import numpy as np

from aladin_mhe.estimation.calibration import CalibrationValue, calibration_values
from aladin_mhe.models.rows import ODOMETRY
from aladin_mhe.settings import Settings, declarations
from aladin_mhe.tuning.course import ODOMETRY_NOISES
from aladin_mhe.tuning.filter import CHANNELS
from aladin_mhe.tuning.likelihood import Unknown
from aladin_mhe.tuning.sightings import Sightings

SENSOR_NOISES = ('range_noise', 'range_noise_per_metre', 'bearing_noise')
AXES = ('x', 'y', 'yaw')

_NOISE_BOUNDS = (1e-4, 30.0)
_SCALE_WIDENING = 3.0


def all_unknowns(settings: Settings) -> list[Unknown]:
    """Settings by their names, and for each sensor some values that are not settings.

    An error is a fresh part plus a lasting one: `lasting_odds` is the ratio of their variances,
    and `lasting_time` the correlation time of the second. A `shift` is added to the mounting.
    """
    given, known = settings.flat(), declarations(settings.sensors)
    unknowns = [Unknown('odometry_delay', settings.odometry_delay, 0.3, (-2.0, 2.0))]
    for name in noise_names(settings):
        centre = given[name] or known[name].default
        unknowns.append(Unknown(name, centre, 1.2, _NOISE_BOUNDS, is_scale=True))
    for sensor in settings.sensors:
        unknowns += [Unknown(f'{sensor}.{axis}_shift', 0.0, 0.3, (-3.0, 3.0)) for axis in AXES]
        for channel in CHANNELS:
            unknowns += [
                Unknown(f'{sensor}.{channel}_lasting_odds', 1.0, 2.0, (1e-3, 1e3), is_scale=True),
                Unknown(f'{sensor}.{channel}_lasting_time', 2.0, 1.5, (0.05, 30.0), is_scale=True),
            ]
    return unknowns


def noise_names(settings: Settings) -> list[str]:
    return ODOMETRY_NOISES + [f'{s}.{name}' for s in settings.sensors for name in SENSOR_NOISES]


def without_evidence(settings: Settings, sightings: Sightings) -> set[str]:
    """The unknowns on which `sightings` have no bearing."""
    names, has_reference = set(), False
    for index, sensor in enumerate(settings.sensors):
        own = sightings.sensors == index
        measured = sightings.measured[own]
        unstated = measured & np.isnan(sightings.stated_noises[own])
        silent = [] if own.any() else ['x_shift', 'y_shift']
        for k, channel in enumerate(CHANNELS):
            if not measured[:, k].any():
                silent += [f'{channel}_lasting_odds', f'{channel}_lasting_time']
            if not unstated[:, k].any():
                silent += [name for name in SENSOR_NOISES if name.startswith(channel)]
        # The first sensor with bearings defines the heading: travel_angle does the work of its yaw.
        if not (has_reference and measured[:, 1].any()):
            silent.append('yaw_shift')
        has_reference = has_reference or bool(measured[:, 1].any())
        names |= {f'{sensor}.{name}' for name in silent}
    return names


def optional_calibration(settings: Settings) -> set[str]:
    """Causes that few robots have, and that the settings say nothing of."""
    known = declarations(settings.sensors)
    return {
        value.name
        for value in calibration_values(settings)[:ODOMETRY]
        if not (value.estimated or value.value or known[f'calibrate_{value.name}'].default)
    }


def open_calibration(settings: Settings, also: Container[str]) -> list[CalibrationValue]:
    """With priors wide enough for a robot that has never been calibrated."""
    known = declarations(settings.sensors)
    values = []
    for name, value, prior, estimated in calibration_values(settings):
        widening = _SCALE_WIDENING if name.endswith('_scale') else 1.0
        prior = max(prior, widening * known[f'{name}_prior'].default)
        values.append(CalibrationValue(name, value, prior, estimated or name in also))
    return values
