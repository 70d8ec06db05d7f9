"""Owns the memory of one coupled problem, and runs the kernel's loop on it."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.aladin.coordinator import Ordering, lay_out_system
from aladin_mhe.aladin.native import c, kernel
from aladin_mhe.aladin.shape import Shape
from aladin_mhe.aladin.sparsity import Indices
from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.errors import ProblemError

REASONS = {
    c.OK: 'converged',
    c.OUT_OF_ROUNDS: 'the iteration limit was reached',
    c.OUT_OF_TIME: 'the time budget ran out',
    c.NO_PROGRESS: 'no step lowers the cost',
    c.NOT_FINITE: 'a value became infinite or NaN',
    c.SINGULAR_PART: 'the constraints are singular',
    c.SINGULAR_COUPLING: 'the coupling constraints are singular',
    c.INFEASIBLE: 'the constraints seem infeasible: no step lowers their violation',
    c.UNBOUNDED: 'the cost seems unbounded: the iterates diverge',
    c.ABORTED: 'the callback stopped it',
}

_UPDATE_CAPACITY = 128  # rank-two updates of a part; when they fill up, its matrices are resent


class Part(Struct):
    """What the coordinator holds for one subproblem: its messages, iterate and factors.

    `coupling` gives, in rising order, the row of b for each coupled row of `shape`. A part that
    is not `condensed` to its Schur complement enters the coordinator's system whole.
    """

    def __init__(self, shape: Shape, coupling: Indices, condensed: bool = True) -> None:
        self.shape, self.coupling = shape, coupling
        size, bounds = shape.size, shape.c.bounds
        self.solution = np.zeros(size + bounds)
        self.residual_weight = np.ones(size)
        self.damping = np.zeros(size)
        self.weight = np.zeros(size)
        self.reply = shape.new_reply()
        self.request = np.zeros(shape.data_start + shape.constants + len(shape.row_widths))
        super().__init__(
            'Part',
            shape=shape,
            coupling=coupling,
            condensed=condensed,
            residual_weight=self.residual_weight,
            diagonal=np.zeros(size),
            damping=self.damping,
            weight=self.weight,
            request=self.request,
            request_size=len(self.request),
            reply=self.reply,
            scratch=shape.new_scratch(),
            solution=self.solution,
            previous=np.zeros(2 * size + bounds),
            matrices=np.zeros(shape.c.entries),
            update_capacity=_UPDATE_CAPACITY,
            update_store=np.empty(condensed * _UPDATE_CAPACITY * kernel().update_size(shape.c)),
            work=np.zeros(8 * size + 2 * shape.coupled),
        )
        if condensed:
            self.assign(factors=shape.bordered.new_matrix())

    def reserve(self, numbers: int) -> None:
        """Make room in the request for one row in every slot, and `numbers` more."""
        widths = self.shape.row_widths
        fixed = self.shape.data_start + self.shape.constants + len(widths) + widths.sum()
        self.request = np.empty(fixed + numbers)
        self.assign(request=self.request)


class Engine(Struct):
    """The coordinator of `parts`.

    The last `marginals` coupled rows lie past the end of `b`. They are not enforced, and select the
    unknowns whose `marginal_covariance` is wanted. `order` finds an order of elimination for the
    coordinator's system from its pattern; by default it is that of the rows.
    """

    _lay_out = staticmethod(lay_out_system)

    def __init__(
        self,
        parts: Sequence[Part],
        b: NDArray[np.float64],
        variant: str,
        marginals: int = 0,
        order: Ordering | None = None,
    ) -> None:
        if variant not in VARIANTS:
            raise ProblemError(f'variant must be one of {", ".join(VARIANTS)}, not {variant!r}')
        self.parts = parts
        rows = len(b) + marginals
        schur, position = self._lay_out(parts, rows, marginals, order)
        self.multipliers = np.zeros(rows)
        self.marginal_covariance = np.zeros((marginals, marginals))
        self.local_seconds = np.zeros(len(parts))
        self.log = np.zeros(c.LOG_WIDTH)
        super().__init__(
            'Engine',
            part_count=len(parts),
            parts=list(parts),
            couplings=len(b),
            b=b,
            multipliers=self.multipliers,
            previous_multipliers=np.zeros(rows),
            coupling_residual=np.zeros(rows),
            coupling_scale=np.ones(rows),
            coupling_weight=np.ones(rows),
            schur=schur,
            position=position,
            schur_work=np.zeros(2 * schur.c.size),
            marginals=marginals,
            marginal_covariance=self.marginal_covariance,
            local_seconds=self.local_seconds,
            log=self.log,
            quasi_newton=variant.endswith('bfgs'),
            triggered=variant.startswith('rt_'),
        )
        self._run = kernel().aladin_run
        self.errors: list[BaseException] = []
        """What callbacks have raised: C cannot unwind, so `run` raises it afterwards."""

    def hook(self, name: str, function: Callable[[], bool | None]) -> None:
        """Have the loop call `function` as its `exchange` or its `observe`. True stops it."""

        errors = self.errors  # not through self, which would make a cycle

        def guarded() -> int:
            try:
                if function() is True:
                    return 1
            except BaseException as error:
                errors.append(error)
            return len(errors)

        self.assign(**{name: ffi.callback('Hook', guarded)})

    def run(self) -> int:
        """Iterate from the parts' `solution` and `multipliers`. Returns a key of REASONS."""
        status: int = self._run(self.c)
        if self.errors:
            error = self.errors[0]
            self.errors.clear()
            raise error
        return status
