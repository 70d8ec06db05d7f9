"""From the fitted errors to the estimator's noise levels and correlation times."""

import math
from collections.abc import Sequence

import numpy as np

from aladin_mhe.estimation.window import Array
from aladin_mhe.settings import declarations
from aladin_mhe.tuning.conclusions import SIGNIFICANT, is_shown
from aladin_mhe.tuning.filter import CHANNELS
from aladin_mhe.tuning.likelihood import Fit, Unknown
from aladin_mhe.tuning.sightings import Sightings

_LEAST_SIGHTINGS = 20
_LEAST_CORRELATION = 0.05
_LONG_BEARING_ERROR = 2.0  # s

# The sizes of both margins are those that the public datasets needed.
_MARGIN = 0.5
"""Of the correlation between successive errors, on every noise level.

A sensor whose errors last also has some that only move the estimate, and leave no residual.
"""
_LARGEST_BEARING_MARGIN = 4.5
"""A bearing's lasting error passes for heading, which then spoils a stretch without sightings."""


def noise_settings(
    fit: Fit, unknowns: Sequence[Unknown], sensors: Sequence[str], sightings: Sightings
) -> dict[str, float]:
    errors = {
        (sensor, channel): _persistence(fit, f'{sensor}.{channel}', sightings.intervals[chosen])
        for index, sensor in enumerate(sensors)
        for channel, measured in zip(CHANNELS, sightings.measured.T, strict=True)
        if (chosen := measured & (sightings.sensors == index)).sum() >= _LEAST_SIGHTINGS
    }
    margin = 1 + _MARGIN * max((correlation for correlation, _ in errors.values()), default=0.0)
    known = declarations(sensors)
    levels = [unknown for unknown in unknowns if unknown.is_scale and unknown.name in known]
    values = {u.name: margin * fit.values[u.name] for u in levels if is_shown(fit, u)}
    for (sensor, channel), (_, time) in errors.items():
        name = f'{sensor}.bearing_noise'
        has_ranges = (sensor, 'range') in errors
        if channel == 'bearing' and has_ranges and name in values and time > _LONG_BEARING_ERROR:
            # The estimator gives a landmark's first sighting full weight. More noise for a shorter
            # time trusts a long view just as much, and a glimpse less.
            excess, time = time / _LONG_BEARING_ERROR, _LONG_BEARING_ERROR
            values[name] *= math.sqrt(excess) * min(excess, _LARGEST_BEARING_MARGIN)
        values[f'{sensor}.{channel}_correlation_time'] = time
    return values


def _persistence(fit: Fit, error: str, intervals: Array) -> tuple[float, float]:
    """The correlation of a landmark's successive errors, and one time for the whole error."""
    odds, time = fit.values[f'{error}_lasting_odds'], fit.values[f'{error}_lasting_time']
    share = odds / (1 + odds)
    correlation = share * float(np.exp(-intervals / time).mean())
    if correlation < max(_LEAST_CORRELATION, SIGNIFICANT / math.sqrt(len(intervals))):
        return 0.0, 0.0
    return correlation, share * time  # keeps the integral of the correlation
