"""ALADIN where each part holds copies of some common variables z: the coupling is x_i = E_i z.

The loop is the engine's, with kernel/consensus.c. The coupled QP (5) is solved for z. Its matrix,
sum E_i^T H_i E_i, does not grow with the number of copies, and no H_i need be invertible.
"""

import functools
from collections.abc import Sequence

import numpy as np

from aladin_mhe.aladin.engine import Engine, Part
from aladin_mhe.aladin.frontal import Array, FrontalCholesky
from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.sparsity import Indices

_DAMPING = 1e-6  # for a variable that nothing determines; it does not move the optimum


class Consensus(Engine):
    """Parts without constraints. Each has its places in z, `variables`, and starts at `starts`.

    Parts that have many variables in common should follow one another. The hook `exchange` must
    answer for all.
    """

    def __init__(self, variables: Sequence[Indices], starts: Sequence[Array], variant: str) -> None:
        self.parts = [
            Part(np.ones(len(x)), previous=np.append(x, np.zeros(len(x)))) for x in starts
        ]
        super().__init__(self.parts, variant)
        self._copies = np.concatenate(variables)
        self._cuts = np.cumsum([len(x) for x in starts])[:-1]
        self.common = np.zeros(self._copies.max() + 1)
        """z, from the last QP."""
        self.common[self._copies] = np.concatenate(starts)
        self.factors = FrontalCholesky(variables, len(self.common))
        """Of the QP's matrix, as it was last brought up to date."""
        self._hessians: list[Array] = []
        self.hook('solve_qp', self._solve_coupled_qp)

    def _solve_coupled_qp(self) -> bool:
        """True on failure."""
        if self.log[c.LOG_EXTRA] != c.NO_EXTRA:
            self._hessians = [p.held['matrices'][_unpacked(p.size)] for p in self.parts]
            try:
                self.factors.factor(self._hessians, _DAMPING)
            except np.linalg.LinAlgError:
                return True
        x, gradient = np.hstack([part.held['previous'].reshape(2, -1) for part in self.parts])
        # From the mean of the copies, so that damping and round-off act on a small step.
        mean: Array = np.bincount(self._copies, x) / np.bincount(self._copies)
        to_mean = zip(self._hessians, np.split(mean[self._copies] - x, self._cuts), strict=True)
        at_mean = gradient + np.concatenate([hessian @ way for hessian, way in to_mean])
        common = mean - self.factors.solve(np.bincount(self._copies, at_mean).astype(float))
        step = common[self._copies] - x
        self.c.step_norm = np.abs(np.append(step, common - self.common)).max()
        self.common = common
        for part, own in zip(self.parts, np.split(step, self._cuts), strict=True):
            part.held['work'][:] = own
        return False


@functools.lru_cache(maxsize=256)
def _unpacked(size: int) -> Indices:
    """Where each entry of a symmetric matrix is in its lower triangle, stored by rows."""
    high, low = (
        np.maximum.outer(range(size), range(size)),
        np.minimum.outer(range(size), range(size)),
    )
    return np.asarray(high * (high + 1) // 2 + low)
