"""An order of elimination that keeps the envelope of a part's KKT matrix narrow."""

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from aladin_mhe.aladin.sparsity import Indices


def elimination_order(variables: int, size: int, pattern: Indices) -> Indices:
    """The better of the user's own order of variables and reverse Cuthill-McKee."""
    graph = csr_matrix((np.ones(pattern.shape[1]), tuple(pattern)), shape=(size, size))
    candidates = [np.arange(size), csgraph.reverse_cuthill_mckee(graph)]
    orders = [_delay_multipliers(order, variables, pattern) for order in candidates]
    return min(orders, key=lambda order: _stored(order, pattern))


def _delay_multipliers(order: Indices, variables: int, pattern: Indices) -> Indices:
    """Put each multiplier right after the last variable of its constraint: no pivot is then 0."""
    rank = np.argsort(order).astype(float)
    rank[variables:] = -1.0
    high, low = pattern.max(axis=0), pattern.min(axis=0)
    in_jacobian = high >= variables
    np.maximum.at(rank, high[in_jacobian], rank[low[in_jacobian]] + 0.5)
    return np.argsort(rank, kind='stable')


def _stored(order: Indices, pattern: Indices) -> int:
    placed = np.argsort(order)[pattern]
    first = np.arange(len(order))
    np.minimum.at(first, placed.max(axis=0), placed.min(axis=0))
    return int((np.arange(len(order)) - first).sum())
