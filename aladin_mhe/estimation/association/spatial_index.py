"""The landmarks in square cells, so that finding those near a place costs the same in any map."""

import math

import numpy as np

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.native import c

_SMALLEST_CELL = 0.5  # m; about how far a sighting may be off
_MARGIN = 2.0  # m around the outermost landmarks, in which the robot may also be


class Grid(Struct):
    """With about as many cells as landmarks."""

    def __init__(self, landmarks: Array) -> None:
        """`landmarks` are rows of a `landmark_table`, which the grid reads but does not copy."""
        points = landmarks[:, [c.LANDMARK_X, c.LANDMARK_Y]]
        corner = points.min(axis=0) if len(points) else np.zeros(2)
        extent = np.ptp(points, axis=0) if len(points) else np.zeros(2)
        self.area = float(np.prod(extent + 2 * _MARGIN))
        self.density = len(points) / self.area
        cell = max(math.sqrt(self.area / max(len(points), 1)), _SMALLEST_CELL)
        columns, rows = (extent // cell).astype(int) + 1
        column, row = ((points - corner) // cell).astype(int).T
        cells = row * columns + column
        super().__init__(
            'Grid',
            count=len(landmarks),
            landmarks=landmarks,
            x=corner[0],
            y=corner[1],
            cell=cell,
            columns=columns,
            rows=rows,
            start=np.append(0, np.cumsum(np.bincount(cells, minlength=rows * columns))),
            items=np.argsort(cells, kind='stable'),
        )
