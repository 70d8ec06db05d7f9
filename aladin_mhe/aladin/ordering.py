"""An order of elimination that keeps the envelope of a KKT matrix narrow."""

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.sparsity import Indices


def elimination_order(size: int, pattern: Indices, has_pivot: NDArray[np.bool_]) -> Indices:
    """The given order if it is good, or else the better of it and reverse Cuthill-McKee.

    Rows that lack a pivot of their own are those of multipliers.
    """
    given = _delay_multipliers(np.arange(size), pattern, has_pivot)
    if _stored(given, pattern) <= 2000 + 4 * pattern.shape[1]:
        return given
    found = _delay_multipliers(_reverse_cuthill_mckee(size, pattern), pattern, has_pivot)
    return min(given, found, key=lambda order: _stored(order, pattern))


def _reverse_cuthill_mckee(size: int, pattern: Indices) -> Indices:
    """With the dense rows last, since each would make the whole band as wide as itself."""
    from scipy.sparse import csgraph, csr_matrix  # here, as it takes longer than most solves

    degree = np.bincount(pattern.ravel(), minlength=size)
    is_dense = degree > 10 * max(np.median(degree), 5)
    rest = pattern[:, ~is_dense[pattern].any(axis=0)]
    graph = csr_matrix((np.ones(rest.shape[1]), tuple(rest)), shape=(size, size))
    order = csgraph.reverse_cuthill_mckee(graph)
    return np.asarray(order[np.argsort(is_dense[order], kind='stable')])


def _delay_multipliers(order: Indices, pattern: Indices, has_pivot: NDArray[np.bool_]) -> Indices:
    """Put each multiplier right after the last variable of its constraint: no pivot is then 0."""
    rank = np.where(has_pivot, np.argsort(order), -1.0)
    for row, column in (pattern, pattern[::-1]):
        in_jacobian = ~has_pivot[row] & has_pivot[column]
        np.maximum.at(rank, row[in_jacobian], rank[column[in_jacobian]] + 0.5)
    return np.argsort(rank, kind='stable')


def _stored(order: Indices, pattern: Indices) -> int:
    placed = np.argsort(order)[pattern]
    first = np.arange(len(order))
    np.minimum.at(first, placed.max(axis=0), placed.min(axis=0))
    return int((np.arange(len(order)) - first).sum())
