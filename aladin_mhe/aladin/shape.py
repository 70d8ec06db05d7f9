"""The structure of a part, laid out for the kernel in an order of elimination."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.aladin.native import c, kernel
from aladin_mhe.aladin.sparsity import Indices, Sparsity


class Entries(NamedTuple):
    """A sparse matrix."""

    height: int
    rows: Indices
    columns: Indices
    values: NDArray[np.float64]

    @classmethod
    def of(cls, matrix: NDArray[np.float64]) -> 'Entries':
        rows, columns = np.nonzero(matrix)
        return cls(len(matrix), rows, columns, matrix[rows, columns])


class Shape(Struct):
    """A part whose unknowns are numbered variables first, then multipliers.

    `functions` are aladin.h's `Evaluate` or None, by mode. `pattern` is the row and column of each
    entry of K that they write, in one triangle. `a` is the non-zero rows of A. `order` is the order
    of elimination, in which no multiplier may precede all variables of its constraint.
    `bounds` is the number, value and sign of each bound: sign * (unknown - value) >= 0.
    """

    def __init__(
        self,
        variables: int,
        functions: list[Any],
        pattern: Indices,
        a: Entries,
        order: Indices,
        bounds: tuple[ArrayLike, ArrayLike, ArrayLike] = ((), (), ()),
    ) -> None:
        bounded = np.asarray(bounds[0], dtype=np.intp)
        self.size = size = len(order)
        self.variables, self.coupled = variables, a.height
        self.place = np.argsort(order)
        """Where the kernel keeps each unknown."""
        self.request_size = c.REQUEST_HEADER + size + self.coupled + len(bounded)
        rows, columns = self.place[pattern].max(axis=0), self.place[pattern].min(axis=0)
        a_columns = self.place[a.columns]
        self.pattern = np.array([np.append(rows, size + a.rows), np.append(columns, a_columns)])
        """Of K with A below it."""
        super().__init__(
            'Shape',
            size=size,
            variables=variables,
            coupled=self.coupled,
            is_variable=order < variables,
            evaluate=functions,
            place=self.place,
            entries=len(rows),
            entry_row=rows,
            entry_column=columns,
            a_entries=len(a.rows),
            a_row=a.rows,
            a_column=a_columns,
            a_value=a.values,
            bounds=len(bounded),
            bound_index=self.place[bounded],
            bound_value=bounds[1],
            bound_sign=bounds[2],
            kkt=Sparsity(size, size, rows, columns).new_matrix(),
        )

    @functools.cached_property
    def bordered(self) -> Sparsity:
        """Of K with A around it, as the coordinator factorises it."""
        return Sparsity(self.size + self.coupled, self.size, *self.pattern)

    def new_reply(self) -> NDArray[np.float64]:
        """Room for the longest reply."""
        return np.zeros(c.REPLY_HEADER + 3 * self.size + self.c.bounds + self.c.entries)

    def new_scratch(self) -> NDArray[np.float64]:
        """Working memory for a local solve."""
        return np.zeros(kernel().local_scratch_size(self.c))
