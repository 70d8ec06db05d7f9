"""The distance from each place to the nearest wall. kernel/field.c draws it and reads it."""

import math

import numpy as np

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.geometry import Pose, compose
from aladin_mhe.grid import WALL, OccupancyGrid

_REACH = 1.0  # m from a wall, within which a beam's end is drawn to it
_LEAST_RADIUS = 8  # cells, so that a coarse grid's walls still have a direction


class Field(Struct):
    """See walls.h. It starts with no walls."""

    def __init__(self, shape: tuple[int, ...], cell: float, origin: Pose) -> None:
        """`shape` and `origin` are as a grid has them, without the margin."""
        self.radius = radius = max(math.ceil(_REACH / cell), _LEAST_RADIUS)
        self.cell, self.quantum = cell, radius * cell / c.FAR
        self.values = np.full((shape[0] + 2 * radius, shape[1] + 2 * radius), c.FAR, np.uint8)
        self.first = x, y, yaw = compose(origin, ((0.5 - radius) * cell,) * 2 + (0.0,))
        """The centre of the first cell of the margin."""
        steps = np.arange(-radius, radius + 1) * c.FAR / radius
        stamp = np.hypot(steps, steps[:, None]).round().clip(max=c.FAR).astype(np.uint8)
        super().__init__(
            'Field',
            values=ffi.from_buffer('unsigned char[]', self.values),
            stamp=ffi.from_buffer('unsigned char[]', stamp),
            columns=self.values.shape[1],
            rows=self.values.shape[0],
            x=x,
            y=y,
            cos=math.cos(yaw),
            sin=math.sin(yaw),
            cell=cell,
            quantum=self.quantum,
            radius=radius,
        )


class GridField(Field):
    def __init__(self, grid: OccupancyGrid) -> None:
        super().__init__(grid.cells.shape, grid.resolution, grid.origin)
        self.grid = grid
        self.assign(occupancy=ffi.from_buffer('signed char[]', grid.cells))
        kernel().field_draw_grid(self.c, WALL)
