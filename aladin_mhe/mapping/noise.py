"""The estimator's noise model (noise.h), for whole arrays of stages and readings."""

from collections.abc import Mapping

import numpy as np

from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.learning.noise import CHANNEL_NOISES, ODOMETRY_NOISES
from aladin_mhe.mapping.drive import Array, Indices
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.native import kernel, pointers

Noise = Mapping[str, float]
"""Values by the names of their settings."""


def motion_variances(stages: Array, noise: Noise) -> Array:
    """Along the path, across it and of yaw."""
    model, variances = [noise[name] for name in ODOMETRY_NOISES], np.empty((len(stages), 3))
    kernel().stage_variances(model, len(stages), *pointers(stages, variances))
    return variances


def precisions(sensor: Sensor, values: Array, stated: Array, noise: Noise) -> Array:
    """One over each standard deviation, and 0 for what was not measured."""
    is_angle, found = [c.is_angle for c in sensor.model.channels], np.empty(values.shape)
    model = _model(sensor, noise), is_angle, sensor.channels[0] == 'range'
    kernel().reading_precisions(*model, *values.shape, *pointers(values, stated, found))
    return found


def set_weights(factors: Factors, sensor: Sensor, sources: Indices, noise: Noise) -> None:
    """Below 1 where an error repeats that of its neighbours from the same one of `sources`."""
    own, latest = factors.struct(landmark=sources + 1), [-1] * (sources.max() + 2)
    kernel().factors_set_weights(own.c, _model(sensor, noise), latest)


def _model(sensor: Sensor, noise: Noise) -> list[float]:
    names = (f'{sensor.name}.{name}_{end}' for name in sensor.channels for end in CHANNEL_NOISES)
    return [noise.get(name, 0.0) for name in names]
