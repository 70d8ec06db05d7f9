"""ALADIN where each part holds copies of some common variables z: the coupling is x_i = E_i z.

The loop is the engine's. Only the coupled QP (5) is solved another way: for z, not for lambda. Its
matrix, sum E_i^T H_i E_i, does not grow with the number of copies, and no H_i need be invertible.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.aladin.engine import Engine, Part
from aladin_mhe.aladin.frontal import Array, FrontalCholesky
from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.shape import Shape
from aladin_mhe.aladin.sparsity import Indices, Sparsity

_DAMPING = 1e-6  # for a variable that nothing determines; it does not move the optimum


class Consensus(Engine):
    """Each shape is dense, has no constraints, and has A = I. `variables` gives its places in z.

    Parts that have many variables in common should follow one another.
    """

    def __init__(self, shapes: Sequence[Shape], variables: Sequence[Indices], variant: str) -> None:
        ends = np.cumsum([shape.size for shape in shapes])
        self._rows = [slice(end - shape.size, end) for shape, end in zip(shapes, ends, strict=True)]
        self._copies = np.concatenate(variables)
        parts = [
            Part(shape, np.arange(rows.start, rows.stop), condensed=False)
            for shape, rows in zip(shapes, self._rows, strict=True)
        ]
        super().__init__(parts, np.zeros(ends[-1]), variant)
        self.common = np.zeros(self._copies.max() + 1)
        """z, from the last QP."""
        self.factors = FrontalCholesky(variables, len(self.common))
        """Of the QP's matrix, as it was last brought up to date."""
        self._hessians: list[Array] = []
        self.assign(local_steps=1)
        self.hook('consensus', self._solve_coupled_qp)

    @staticmethod
    def _lay_out(parts: Any, rows: int, *_: Any) -> tuple[Struct, Indices]:  # type: ignore[override]
        diagonal = np.arange(rows)
        return Sparsity(rows, rows, diagonal, diagonal).new_matrix(), diagonal

    def _solve_coupled_qp(self) -> bool:
        """Leaves the steps and the change of lambda as coordinator.c does. True on failure."""
        if self.log[c.LOG_EXTRA] != c.NO_EXTRA:
            self._hessians = [p.held['matrices'][_unpacked(p.shape.size)] for p in self.parts]
            try:
                self.factors.factor(self._hessians, _DAMPING)
            except np.linalg.LinAlgError:
                return True
        replies = [p.reply[c.REPLY_HEADER :][: 2 * p.shape.size].reshape(2, -1) for p in self.parts]
        x, gradient = np.hstack(replies)
        mean: Array = np.bincount(self._copies, x) / np.bincount(self._copies)
        at_mean = gradient + self._times_hessians(mean[self._copies] - x)
        self.common = mean - self.factors.solve(np.bincount(self._copies, at_mean).astype(float))
        self.held['b'][:] = self.common[self._copies]
        step = self.held['b'] - x
        self.held['schur_work'][: len(x)] = (
            -gradient - self._times_hessians(step) - self.multipliers
        )
        for part, rows in zip(self.parts, self._rows, strict=True):
            part.held['work'][: part.shape.size] = step[rows]
        return False

    def _times_hessians(self, vector: Array) -> Array:
        pairs = zip(self._hessians, self._rows, strict=True)
        return np.concatenate([hessian @ vector[rows] for hessian, rows in pairs])


@functools.lru_cache(maxsize=256)
def _unpacked(size: int) -> Indices:
    """Where each entry of a symmetric matrix is in its lower triangle, stored by rows."""
    high, low = (
        np.maximum.outer(range(size), range(size)),
        np.minimum.outer(range(size), range(size)),
    )
    return np.asarray(high * (high + 1) // 2 + low)
