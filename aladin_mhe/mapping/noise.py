"""The estimator's noise model, for whole arrays of stages and readings."""

from collections.abc import Mapping

import numpy as np

from aladin_mhe.estimation.odometry import motion
from aladin_mhe.mapping.drive import Array, Indices, Readings

Noise = Mapping[str, float]
"""Values by the names of their settings."""

_LEAST_INTERVAL = 0.01  # s


def motion_variances(stages: Array, noise: Noise) -> Array:
    """Along the path, across it and of yaw. They add up over time, distance and turn."""
    seconds, distance, turned = stages[:, motion.SECONDS : motion.LEAST_ALONG].T
    of_time = np.outer(
        seconds, np.square([noise[f'{n}_noise'] for n in ('position', 'position', 'yaw')])
    )
    variances = np.maximum(of_time, stages[:, motion.LEAST_ALONG :])
    variances += np.outer(
        distance, np.square([noise[f'{n}_noise'] for n in ('forward', 'lateral', 'steering')])
    )
    variances[:, 2] += noise['turn_noise'] ** 2 * turned
    return variances


def precisions(readings: Readings, noise: Noise) -> Array:
    """One over each standard deviation, and 0 for what was not measured."""
    sensor, values = readings.sensor, readings.values
    level, growth, across = (
        _by_channel(readings, noise, f'noise{s}') for s in ('', '_per_metre', '_across')
    )
    variances = level**2 + (growth * values) ** 2
    if across.any():
        ranges = np.nan_to_num(values[:, :1], nan=3.0) if sensor.channels[0] == 'range' else 3.0
        variances += (
            across / np.where([c.is_angle for c in sensor.model.channels], ranges, 1.0)
        ) ** 2
    is_stated = (readings.stated >= 1e-6) & (readings.stated <= 1e6)
    return np.where(
        np.isnan(values), 0.0, 1 / np.where(is_stated, readings.stated, np.sqrt(variances))
    )


def novelties(readings: Readings, landmark: Indices, noise: Noise) -> Array:
    """The weight of each reading, which is below 1 where its error repeats its neighbours'.

    An error that correlates by r = exp(-interval / time) weighs as much in a long average as white
    noise of (1 + r) / (1 - r) times its variance. Half comes from each of the two intervals.
    """
    times, shares = (_by_channel(readings, noise, s) for s in ('correlation_time', 'lasting_share'))
    weights = np.ones(readings.values.shape)
    if times.any():
        order = np.argsort(landmark, kind='stable')
        intervals = np.where(np.diff(landmark[order]), np.inf, np.diff(readings.time[order]))
        intervals = np.hstack([np.inf, intervals.clip(_LEAST_INTERVAL), np.inf])[:, None]
        fresh = np.tanh(intervals / (2 * times.clip(1e-9)))
        each = 1 / (1 - shares + shares / fresh)
        weights[order] = (each[1:] + each[:-1]) / 2
    return weights


def _by_channel(readings: Readings, noise: Noise, suffix: str) -> Array:
    sensor = readings.sensor
    return np.array([noise.get(f'{sensor.name}.{name}_{suffix}', 0.0) for name in sensor.channels])
