"""Where the factors of a symmetric matrix are not zero, for envelope.h."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.aladin.native import kernel

Indices = NDArray[np.intp]


class Sparsity:
    """Of a matrix with entries at (`rows`, `columns`) below its diagonal, and `pivots` rows to
    eliminate. The rows past those are taken to be dense among themselves.
    """

    def __init__(self, size: int, pivots: int, rows: Indices, columns: Indices) -> None:
        self._size, self._pivots = size, pivots
        lengths, rows = _fill(size, pivots, rows, columns)
        columns = np.repeat(np.arange(pivots), lengths)
        first = np.minimum(np.arange(size), pivots)
        np.minimum.at(first, rows, columns)
        widths = np.arange(size) - first + 1
        self._stored = int(widths.sum())
        indices = {
            'row': np.cumsum(widths) - widths - first,
            'column_start': np.append(0, np.cumsum(lengths)),
            'lower_row': rows,
            'lower_column': columns,
            'from_last_row': np.lexsort((-columns, -rows)),
        }
        self._indices = {name: array.astype(np.int32) for name, array in indices.items()}

    def new_matrix(self) -> Struct:
        return Struct(
            'Envelope',
            size=self._size,
            pivots=self._pivots,
            stored=self._stored,
            value=np.zeros(self._stored),
            lower=np.zeros(len(self._indices['lower_row'])),
            inverse_pivot=np.zeros(self._pivots),
            **self._indices,
        )


def dense_pairs(blocks: list[Indices]) -> Indices:
    """Rows and columns of the lower triangle of each block: shape (2, entries)."""
    triangles = {size: np.array(np.tril_indices(size)) for size in set(map(len, blocks))}
    pairs = [block[triangles[len(block)]] for block in blocks]
    return np.hstack([np.zeros((2, 0), dtype=np.intp), *pairs])


def _fill(size: int, pivots: int, rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
    """The number of entries in each column of L, and their rows."""

    def integers(values: Any) -> Any:
        return ffi.from_buffer('int[]', np.ascontiguousarray(values, dtype=np.int32))

    start = np.append(0, np.cumsum(np.bincount(rows, minlength=size)))
    matrix = size, pivots, integers(start), integers(columns[np.argsort(rows, kind='stable')])
    work, lengths = ffi.new('int[]', 2 * size), np.zeros(pivots, dtype=np.int32)
    kernel().envelope_fill(*matrix, work, integers(lengths), ffi.NULL)
    filled = np.zeros(lengths.sum(), dtype=np.int32)
    kernel().envelope_fill(*matrix, work, integers(np.cumsum(lengths) - lengths), integers(filled))
    return lengths.astype(np.intp), filled.astype(np.intp)
