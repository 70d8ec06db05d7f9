"""The layout of the coordinator's system, which kernel/coordinator.c fills and factorises."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.aladin.sparsity import Indices, Sparsity, dense_pairs

Ordering = Callable[[int, Indices, NDArray[np.bool_]], Indices]
"""From a size, a pattern and the rows that have a pivot of their own, to an order."""


def lay_out_system(
    parts: Sequence[Any], rows: int, marginals: int, order: Ordering | None
) -> tuple[Struct, Indices]:
    """The matrix, and the position of each coupling row in it. Gives each Part its positions.

    Its unknowns are the coupling's multipliers, then those of each part that is not condensed.
    """
    size, numbers, has_pivot = rows, [], [np.zeros(rows, dtype=bool)]
    patterns = [dense_pairs([part.coupling for part in parts if part.c.condensed])]
    for part in parts:
        shape, is_whole = part.shape, not part.c.condensed
        numbers.append(np.append(is_whole * (size + np.arange(shape.size)), part.coupling))
        if is_whole:
            size += shape.size
            patterns.append(numbers[-1][shape.pattern])
            has_pivot.append(shape.held['is_variable'] > 0)
    pattern, position = np.hstack(patterns), np.arange(size)
    if order:
        pivots = np.concatenate(has_pivot)
        pivots[patterns[0][0]] = True
        position = np.argsort(order(size, pattern, pivots))
    for part, own in zip(parts, numbers, strict=True):
        part.assign(position=position[own] if size else own)
    placed = position[pattern]
    sparsity = Sparsity(size, size - marginals, placed.max(axis=0), placed.min(axis=0))
    return sparsity.new_matrix(), position[:rows]
