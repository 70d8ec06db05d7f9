"""A problem with any sparse coupling, laid out for kernel/coordinator.c."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.aladin.engine import Engine, Part
from aladin_mhe.aladin.native import kernel
from aladin_mhe.aladin.ordering import elimination_order
from aladin_mhe.aladin.shape import Shape
from aladin_mhe.aladin.sparsity import Indices, Sparsity, dense_pairs

_UPDATE_CAPACITY = 128  # rank-two updates of a part; when they fill up, its matrices are resent


class SparsePart(Part):
    """`coupling` gives, in rising order, the row of b for each coupled row of `shape`. A part that
    is not `condensed` to its Schur complement enters the coordinator's system whole.
    """

    def __init__(self, shape: Shape, coupling: Indices, condensed: bool) -> None:
        self.shape, self.coupling = shape, coupling
        size, bounds = shape.size, shape.c.bounds
        self.solution = np.zeros(size + bounds)
        self.residual_weight = np.ones(size)
        self.damping = np.zeros(size)
        self.weight = np.zeros(size)
        super().__init__(
            shape.held['is_variable'],
            request=np.zeros(shape.request_size),
            reply=shape.new_reply(),
            previous=np.zeros(2 * size + bounds),
            matrices=np.zeros(shape.c.entries),
            work=np.zeros(3 * size + 2 * shape.coupled),
            shape=shape,
            coupling=coupling,
            condensed=condensed,
            residual_weight=self.residual_weight,
            diagonal=np.zeros(size),
            damping=self.damping,
            weight=self.weight,
            scratch=shape.new_scratch(),
            solution=self.solution,
            update_capacity=_UPDATE_CAPACITY,
            update_store=np.empty(condensed * _UPDATE_CAPACITY * kernel().update_size(shape.c)),
        )
        if condensed:
            self.assign(factors=shape.bordered.new_matrix())


class SparseEngine(Engine):
    """A run starts from the parts' `solution` and from `multipliers`, and leaves its result so."""

    def __init__(self, parts: Sequence[SparsePart], b: NDArray[np.float64], variant: str) -> None:
        self.parts, self.multipliers = parts, np.zeros(len(b))
        schur, position = _lay_out_system(parts, len(b))
        super().__init__(
            parts,
            variant,
            couplings=len(b),
            b=b,
            multipliers=self.multipliers,
            previous_multipliers=np.zeros(len(b)),
            coupling_residual=np.zeros(len(b)),
            schur=schur,
            position=position,
            schur_work=np.zeros(2 * schur.c.size),
        )


def _lay_out_system(parts: Sequence[SparsePart], rows: int) -> tuple[Struct, Indices]:
    """The matrix, and the position of each coupling row in it. Gives each part its positions.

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
    pattern, pivots = np.hstack(patterns), np.concatenate(has_pivot)
    pivots[patterns[0][0]] = True
    position = np.argsort(elimination_order(size, pattern, pivots))
    for part, own in zip(parts, numbers, strict=True):
        part.assign(position=position[own] if size else own)
    placed = position[pattern]
    return Sparsity(size, size, placed.max(axis=0), placed.min(axis=0)).new_matrix(), position[
        :rows
    ]
