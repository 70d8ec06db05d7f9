"""The map of walls: an occupancy grid, as slam_toolbox makes it and map_server serves it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.geometry import ORIGIN, Pose

UNKNOWN, FREE, OCCUPIED = -1, 0, 100
WALL = 51
"""A cell of this occupancy or more is a wall: it is likelier to be occupied than free."""

MAX_CELLS = 150_000_000
_FINEST, _COARSEST = 0.005, 10.0  # m; the work for each wall cell grows as 1 / resolution^2


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """Square cells of `resolution` metres, laid out as in `nav_msgs/OccupancyGrid`."""

    cells: NDArray[np.int8]
    """`cells[row, column]`, with rows along y: -1 unknown, and from 0 free to 100 occupied."""
    resolution: float
    origin: Pose = ORIGIN
    """The outer corner of cell (0, 0) in the map frame, and the direction of a row."""

    def __post_init__(self) -> None:
        cells, origin = np.asarray(self.cells), tuple(map(float, self.origin))
        if cells.ndim != 2 or cells.dtype.kind not in 'iu':
            raise InputError('the cells of a grid must be rows of whole numbers')
        check_size(*cells.shape[::-1])
        if cells.min() < UNKNOWN or cells.max() > OCCUPIED:
            raise InputError(f'cells must be from -1 to 100, not {cells.min()} to {cells.max()}')
        if not _FINEST <= round(self.resolution, 6) <= _COARSEST:  # a message's is a float32
            limits = f'from {_FINEST:g} to {_COARSEST:g}'
            raise InputError(f'resolution must be metres {limits}, not {self.resolution:g}')
        if len(origin) != 3 or not all(map(math.isfinite, origin)):
            raise InputError(f'origin must be a finite x, y and yaw, not {list(origin)}')
        object.__setattr__(self, 'cells', np.array(cells, np.int8, order='C'))
        self.cells.flags.writeable = False
        object.__setattr__(self, 'resolution', float(self.resolution))
        object.__setattr__(self, 'origin', origin)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, OccupancyGrid)
            and (self.resolution, self.origin) == (other.resolution, other.origin)
            and np.array_equal(self.cells, other.cells)
        )

    def centres(self, rows: Any, columns: Any) -> Any:
        """Of these cells in the map frame, as x + iy."""
        return complex(*self.origin[:2]) + self._step * (columns + 0.5 + 1j * (rows + 0.5))

    def indices(self, points: Any) -> tuple[Any, Any]:
        """The row and the column of each point x + iy. They may lie outside the grid."""
        places = (points - complex(*self.origin[:2])) / self._step
        return np.floor(places.imag).astype(int), np.floor(places.real).astype(int)

    def at(self, points: Any) -> NDArray[np.int8]:
        """The occupancy at each point x + iy, which is unknown outside the grid."""
        (rows, columns), (height, width) = self.indices(points), self.cells.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(inside, self.cells[rows * inside, columns * inside], np.int8(UNKNOWN))

    @property
    def _step(self) -> complex:
        """From a cell to the next in its row."""
        return self.resolution * complex(math.cos(self.origin[2]), math.sin(self.origin[2]))


def thinned(cells: NDArray[np.int8], most: int) -> tuple[NDArray[np.int8], int]:
    """At most `most` along a side, each the fullest of a square; and the cells along its side."""
    stride = math.ceil(max(cells.shape) / most)
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], stride), axis)
    return cells, stride


def check_size(width: int, height: int) -> None:
    if not 0 < width * height <= MAX_CELLS:
        raise InputError(f'a grid has from 1 to {MAX_CELLS:,} cells, not {width:,} x {height:,}')
