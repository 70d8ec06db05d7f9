"""Where the factors of a symmetric matrix are not zero, for envelope.h."""

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.binding import Struct

Indices = NDArray[np.intp]


class Sparsity:
    """Of a matrix with entries at (`rows`, `columns`) below its diagonal, and `pivots` rows to
    eliminate. The rows past those are taken to be dense among themselves.
    """

    def __init__(self, size: int, pivots: int, rows: Indices, columns: Indices) -> None:
        self._size, self._pivots = size, pivots
        below: list[set[int]] = [set() for _ in range(pivots)]
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            if column < min(row, pivots):
                below[column].add(row)
        for filled in below:  # eliminating a column fills in the first row that it reaches
            if (parent := min(filled, default=pivots)) < pivots:
                below[parent] |= filled - {parent}
        lengths = [len(filled) for filled in below]
        rows = np.array([row for filled in below for row in sorted(filled)], dtype=np.intp)
        columns = np.repeat(np.arange(pivots), lengths)
        first = np.minimum(np.arange(size), pivots)
        np.minimum.at(first, rows, columns)
        widths = np.arange(size) - first + 1
        self._stored = int(widths.sum())
        indices = {
            'row': np.cumsum(widths) - widths - first,
            'column_start': np.cumsum([0, *lengths]),
            'lower_row': rows,
            'lower_column': columns,
            'from_last_row': np.lexsort((-columns, -rows)),
        }
        self._indices = {name: array.astype(np.int32) for name, array in indices.items()}

    @classmethod
    def of_blocks(cls, size: int, pivots: int, blocks: list[Indices]) -> 'Sparsity':
        """Of a sum of dense blocks, each on the given rows and columns."""
        pairs = np.hstack([block[np.array(np.tril_indices(len(block)))] for block in blocks])
        return cls(size, pivots, *pairs)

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
