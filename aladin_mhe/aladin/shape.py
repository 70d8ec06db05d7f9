"""The structure of a part, laid out for the kernel: which terms touch what, and in what order."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.aladin.native import c, kernel
from aladin_mhe.aladin.sparsity import Indices, Sparsity


@dataclass(frozen=True, eq=False)
class Term:
    """A summand of the Lagrangian, as aladin.h describes it."""

    size: int
    row_width: int
    pattern: Indices
    """Row and column of each entry of its KKT matrix, in one triangle: shape (2, entries)."""
    functions: Sequence[Any]
    """C functions or None, indexed by VALUE, GRADIENT, APPROXIMATE, EXACT and ADJOINT."""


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
    """A part whose unknowns are numbered variables first, then multipliers, then constants.

    `slots` places terms on those numbers, `coupling` is the non-zero rows of A, and `order` is
    the order of elimination, in which no multiplier may precede all variables of its constraint.
    `bounds` is the number, value and sign of each bound: sign * (unknown - value) >= 0.
    """

    def __init__(
        self,
        variables: int,
        slots: Sequence[tuple[Term, ArrayLike]],
        coupling: NDArray[np.float64] | Entries,
        order: ArrayLike,
        constants: int = 0,
        bounds: tuple[ArrayLike, ArrayLike, ArrayLike] = ((), (), ()),
    ) -> None:
        a = coupling if isinstance(coupling, Entries) else Entries.of(coupling)
        bounded = np.asarray(bounds[0], dtype=np.intp)
        order = np.asarray(order, dtype=np.intp)
        self.size = size = len(order)
        self.variables, self.constants, self.coupled = variables, constants, a.height
        self.place = np.append(np.argsort(order), size + np.arange(constants))
        """Where the kernel keeps each unknown."""
        self.row_widths = np.array([term.row_width for term, _ in slots])
        self.data_start = c.REQUEST_HEADER + size + self.coupled + len(bounded)
        """Where the constants start in a request; the row counts and rows follow."""

        placed = [self.place[np.asarray(numbers, dtype=np.intp)] for _, numbers in slots]
        keys = [self._keys(at[term.pattern]) for (term, _), at in zip(slots, placed, strict=True)]
        entries = np.unique(np.concatenate(keys))
        entries = entries[entries < size * size]
        rows, columns = np.divmod(entries, size)
        index = [
            np.append(at, np.searchsorted(entries, key))
            for at, key in zip(placed, keys, strict=True)
        ]
        a_columns = self.place[a.columns]
        self.pattern = np.array([np.append(rows, size + a.rows), np.append(columns, a_columns)])
        """Of K with A below it."""

        terms = list(dict.fromkeys(term for term, _ in slots))
        super().__init__(
            'Shape',
            size=size,
            variables=variables,
            constants=constants,
            coupled=self.coupled,
            is_variable=order < variables,
            slots=len(slots),
            widest_term=max(2, *map(len, index)),
            terms=[_term_struct(term) for term in terms],
            slot_term=[terms.index(term) for term, _ in slots],
            slot_start=np.cumsum([0, *map(len, index)]),
            slot_index=np.concatenate(index),
            entries=len(entries),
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

    def _keys(self, pairs: Indices) -> Indices:
        """Lower-triangle positions as single numbers; those on a constant sort past the end."""
        return pairs.max(axis=0) * self.size + pairs.min(axis=0)


def _term_struct(term: Term) -> Struct:
    functions = list(term.functions)
    functions[c.EXACT] = functions[c.EXACT] or functions[c.APPROXIMATE]
    return Struct(
        'Term',
        size=term.size,
        entries=term.pattern.shape[1],
        row_width=term.row_width,
        evaluate=functions,
    )
