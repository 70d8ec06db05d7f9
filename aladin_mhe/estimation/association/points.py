"""Turns ranges and bearings into points in the frame of their sensor."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.native import c
from aladin_mhe.models.landmarks import WIDEST_VIEW
from aladin_mhe.models.layout import row_width

_UNCALIBRATED = 0.02, 0.015  # m, and m for each metre of range; fitted


class SightedPoints(NamedTuple):
    is_point: NDArray[np.bool_]
    """Which readings have both range and bearing. The rest is of those alone."""
    places: Array
    """x + iy, with the calibration and the motion during a sweep taken out."""
    variances: Array
    """Along each axis."""
    shifts: Array
    """Of each place, by a deviation of `range_scale` and by one of `range_depth`."""


def sighted_points(
    window: Window, index: int, view: tuple[float, ...], rows: Array
) -> SightedPoints:
    """Of rows of the sensor `index`."""
    sensor = window.sensors[index]
    first = row_width(sensor.model) - c.PER_CHANNEL * len(sensor.channels) + c.PRECISION
    precisions = rows[:, [first, first + c.PER_CHANNEL]]
    both = (precisions[:, 0] > 0) & (precisions[:, 1] > 0)
    ranges, bearings = rows[both, c.ROW_VALUES : c.ROW_VALUES + 2].T
    values = {value.name: window.calibration[k] for k, value in enumerate(window.values)}
    scale, offset, depth = (
        values.get(f'{sensor.name}.range_{name}', default)
        for name, default in (('scale', 1.0), ('offset', 0.0), ('depth', 0.0))
    )
    ranges = (ranges - offset) / scale / (1 + depth * (np.cos(bearings) - 1)).clip(0.3)
    swept = rows[both, :3] - view[:3]
    places = ranges * np.exp(1j * (bearings + swept[:, 2]))
    places += (swept[:, 0] + 1j * swept[:, 1]) * np.exp(-1j * view[2])
    noises, learnt = 1 / precisions[both], window.calibration_in(window.newest)
    variances = (noises[:, 0] ** 2 + (ranges * noises[:, 1]) ** 2) / 2
    variances += _UNCALIBRATED[0] ** 2 + (_UNCALIBRATED[1] * ranges) ** 2
    deviations = [learnt.get(f'{sensor.name}.range_{k}', (0, 0))[1] for k in ('scale', 'depth')]
    beyond_depth = (1 - np.cos(bearings)) * (np.cos(bearings) > WIDEST_VIEW)
    shifts = np.column_stack([places, places * beyond_depth]) * deviations
    return SightedPoints(both, places, variances, shifts)
