"""Cholesky's method for a sum of small dense blocks, by Irons' frontal method.

The blocks are added in turn to one dense matrix, the front, and a variable is eliminated once no
later block has it. So the work grows with the number of blocks and the square of the front's width.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.sparsity import Indices

Array = NDArray[np.float64]

_BATCH = 200  # variables to eliminate at once, so that BLAS does the work


class _Stage(NamedTuple):
    blocks: list[Indices]
    """The places in the front of each block that is added."""
    carried: Indices
    """The places of what the stage before kept."""
    eliminated: Indices
    kept: Indices


class FrontalCholesky:
    """`blocks` has the variables of each. Neighbours should follow one another."""

    def __init__(self, blocks: Sequence[Indices], size: int) -> None:
        last = np.zeros(size, dtype=np.intp)
        for k, block in enumerate(blocks):
            last[block] = k
        finished = np.cumsum(np.bincount(last, minlength=len(blocks)))
        ends = np.append(
            np.flatnonzero(np.diff(finished[:-1] // _BATCH, prepend=0)) + 1, len(blocks)
        )
        self._stages: list[_Stage] = []
        self._factors: list[tuple[Array, Array]] = []
        place, kept, start = np.zeros(size, dtype=np.intp), np.zeros(0, dtype=np.intp), 0
        for end in ends:
            front = np.unique(np.concatenate([kept, *blocks[start:end]]))
            front = front[np.argsort(last[front] >= end, kind='stable')]
            place[front], count = np.arange(len(front)), np.count_nonzero(last[front] < end)
            added = [place[block] for block in blocks[start:end]]
            self._stages.append(_Stage(added, place[kept], front[:count], front[count:]))
            kept, start = front[count:], end

    def factor(self, matrices: Iterable[Array], damping: float) -> None:
        """With `damping` on the diagonal. Raises LinAlgError unless that is positive definite."""
        self._factors, carried, each = [], np.zeros((0, 0)), iter(matrices)
        for stage in self._stages:
            n, size = len(stage.eliminated), len(stage.eliminated) + len(stage.kept)
            front = np.zeros((size, size))
            front[np.ix_(stage.carried, stage.carried)] = carried
            for places in stage.blocks:
                front[np.ix_(places, places)] += next(each)
            front[range(n), range(n)] += damping
            inverse = np.linalg.inv(np.linalg.cholesky(front[:n, :n]))
            below = front[n:, :n] @ inverse.T
            carried = front[n:, n:] - below @ below.T
            self._factors.append((inverse, below))

    def solve(self, right: Array) -> Array:
        """For one right-hand side, or a column for each."""
        x, pairs = right.copy(), list(zip(self._stages, self._factors, strict=True))
        for stage, (inverse, below) in pairs:
            x[stage.eliminated] = inverse @ x[stage.eliminated]
            x[stage.kept] -= below @ x[stage.eliminated]
        for stage, (inverse, below) in reversed(pairs):
            x[stage.eliminated] = inverse.T @ (x[stage.eliminated] - below.T @ x[stage.kept])
        return x

    def inverse_at(self, rows: Indices, columns: Indices) -> Array:
        """Entries of the inverse, by Takahashi's recursion. Each pair must lie within one block."""
        entries, of_kept = np.full(len(rows), np.nan), np.zeros((0, 0))
        for stage, (inverse, below) in zip(self._stages[::-1], self._factors[::-1], strict=True):
            gain = below @ inverse
            cross = -of_kept @ gain
            whole = np.block([[inverse.T @ inverse - gain.T @ cross, cross.T], [cross, of_kept]])
            front = np.append(stage.eliminated, stage.kept)
            place = np.full(1 + max(front.max(), rows.max(initial=0), columns.max(initial=0)), -1)
            place[front] = np.arange(len(front))
            here = (place[rows] >= 0) & (place[columns] >= 0)
            entries[here] = whole[place[rows[here]], place[columns[here]]]
            of_kept = whole[np.ix_(stage.carried, stage.carried)]
        return entries
