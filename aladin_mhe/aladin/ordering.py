"""An order of elimination that keeps the envelope of a part's KKT matrix narrow."""

import numpy as np

from aladin_mhe.aladin.sparsity import Indices


def elimination_order(variables: int, size: int, pattern: Indices) -> Indices:
    """The better of the user's own order of variables and reverse Cuthill-McKee."""
    candidates = [np.arange(size), _reverse_cuthill_mckee(size, pattern)]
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


def _reverse_cuthill_mckee(size: int, pattern: Indices) -> Indices:
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for i, j in pattern.T.tolist():
        neighbours[i].add(j)
        neighbours[j].add(i)

    def by_degree(nodes: set[int]) -> list[int]:
        return sorted(nodes, key=lambda node: (len(neighbours[node]), node))

    order: list[int] = []
    unseen = set(range(size))
    for root in by_degree(unseen):
        if root in unseen:
            unseen.remove(root)
            queue = [root]
            for node in queue:
                queue += by_degree(neighbours[node] & unseen)
                unseen -= neighbours[node]
            order += queue
    return np.array(order[::-1])
