"""Distance fields: that of the grid, and that of the walls which only recent scans have shown."""

import math
from collections import deque

import numpy as np

from aladin_mhe.aladin.binding import Struct, doubles, ffi
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.geometry import Pose, compose
from aladin_mhe.grid import WALL, OccupancyGrid

_REACH = 1.0  # m from a wall, within which a beam's end is drawn to it
_LEAST_RADIUS = 8  # cells, so that a coarse grid's walls still have a direction

_RECENT_CELL, _RECENT_SIDE = 0.05, 1000  # m and cells
_KEPT = 40  # key scans
_ROAMING = 8.0  # m from the middle of the recent walls' field, after which it is drawn anew


class Field(Struct):
    """See walls.h. It starts with no walls."""

    def __init__(self, shape: tuple[int, int], cell: float, origin: Pose) -> None:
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
        super().__init__((len(grid.cells), len(grid.cells[0])), grid.resolution, grid.origin)
        self.grid = grid
        self.assign(occupancy=ffi.from_buffer('signed char[]', grid.cells))
        kernel().field_draw_grid(self.c, WALL)


class RecentWalls:
    """What the last key scans saw and the grid lacks. The first view of a wall is the one kept."""

    def __init__(self) -> None:
        self.field: Field | None = None
        self._scans: deque[Array] = deque(maxlen=_KEPT)
        self._middle, self._drawn = (0.0, 0.0), 0

    def add(self, ends: Array, robot: Pose, known: float) -> None:
        """`ends` has a row of x and one of y. Those within `known` of a wall add nothing."""
        self._scans.append(np.ascontiguousarray(ends))
        fresh = [self._scans[-1]]
        if (
            not self.field
            or self._drawn > 2 * _KEPT
            or math.dist(robot[:2], self._middle) > _ROAMING
        ):
            half = _RECENT_CELL * _RECENT_SIDE / 2
            corner = robot[0] - half, robot[1] - half, 0.0
            self.field = Field((_RECENT_SIDE, _RECENT_SIDE), _RECENT_CELL, corner)
            self._middle, self._drawn, fresh = robot[:2], 0, list(self._scans)
        for x, y in fresh:
            kernel().field_draw_ends(self.field.c, doubles(x), doubles(y), len(x), known)
        self._drawn += len(fresh)
