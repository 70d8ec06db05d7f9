"""Turns ranges and bearings into points in the frame of their sensor."""

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.native import c
from aladin_mhe.models.layout import row_width


def sighted_points(
    window: Window, index: int, view: tuple[float, ...], rows: Array
) -> tuple[NDArray[np.bool_], Array, Array]:
    """Which rows of the sensor `index` have both channels, and the places and noises of those.

    A place is x + iy, with the calibration and the motion during a sweep taken out.
    """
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
    return both, places, 1 / precisions[both]
