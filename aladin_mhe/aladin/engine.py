"""Owns the memory of one coupled problem, and runs the kernel's loop on it."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin.native import HOOK, c, kernel
from aladin_mhe.aladin.shape import Shape
from aladin_mhe.aladin.sparsity import Indices, Sparsity
from aladin_mhe.errors import ProblemError

VARIANTS = {
    'rt_adjoint_bfgs': {'quasi_newton': True, 'triggered': True},
    'adjoint_bfgs': {'quasi_newton': True, 'triggered': False},
    'gauss_newton': {'quasi_newton': False, 'triggered': False},
    'rt_gauss_newton': {'quasi_newton': False, 'triggered': True},
}

REASONS = {
    c.OK: 'converged',
    c.OUT_OF_ROUNDS: 'the iteration limit was reached',
    c.OUT_OF_TIME: 'the time budget ran out',
    c.NO_PROGRESS: 'no step lowers the cost',
    c.NOT_FINITE: 'a value became infinite or NaN',
    c.SINGULAR_PART: 'the constraints are singular',
    c.SINGULAR_COUPLING: 'the coupling constraints are singular',
}

_UPDATE_CAPACITY = 128  # rank-two updates of a part; when they fill up, its matrices are resent


class Part:
    """One part's buffers. `coupling` gives, in rising order, the row of b for each coupled row."""

    def __init__(self, shape: Shape, coupling: Indices) -> None:
        self.shape, self.coupling = shape, coupling
        size = shape.size
        self.solution = np.zeros(size)
        self.damping = np.zeros(size)
        self.weight = np.zeros(size)
        self.reply = shape.new_reply()
        self.request = np.zeros(shape.data_start + shape.constants + len(shape.row_widths))
        self.block = c.Block(
            shape=shape.struct,
            coupling=coupling,
            damping=self.damping,
            weight=self.weight,
            request=self.request,
            request_size=len(self.request),
            reply=self.reply,
            scratch=shape.new_scratch(),
            solution=self.solution,
            previous=np.zeros(2 * size),
            matrices=np.zeros(shape.struct.entries),
            factors=shape.bordered.new_matrix(),
            update_capacity=_UPDATE_CAPACITY,
            update_store=np.empty(_UPDATE_CAPACITY * kernel().update_size(shape.pointer)),
            work=np.zeros(8 * size + shape.coupled),
        )

    def reserve(self, numbers: int) -> None:
        """Make room in the request for one row in every slot, and `numbers` more."""
        widths = self.shape.row_widths
        fixed = self.shape.data_start + self.shape.constants + len(widths) + widths.sum()
        self.request = np.empty(fixed + numbers)
        self.block.request = self.request.ctypes.data


class Engine:
    """The coordinator of `parts`. Coupled rows past the end of `b` are probes (see aladin.h)."""

    def __init__(
        self, parts: Sequence[Part], b: NDArray[np.float64], variant: str, probes: int = 0
    ) -> None:
        if variant not in VARIANTS:
            raise ProblemError(f'variant must be one of {", ".join(VARIANTS)}, not {variant!r}')
        self.parts = parts
        rows = len(b) + probes
        self.multipliers = np.zeros(rows)
        self.probe_covariance = np.zeros((probes, probes))
        self.local_seconds = np.zeros(len(parts))
        self.log = np.zeros(c.LOG_WIDTH)
        self.struct = c.Solver(
            parts=len(parts),
            blocks=[part.block for part in parts],
            couplings=len(b),
            b=b,
            multipliers=self.multipliers,
            previous_multipliers=np.zeros(rows),
            mismatch=np.zeros(rows),
            schur=Sparsity.of_blocks(rows, len(b), [p.coupling for p in parts]).new_matrix(),
            schur_work=np.zeros(rows),
            probe_covariance=self.probe_covariance,
            local_seconds=self.local_seconds,
            log=self.log,
            **VARIANTS[variant],
        )
        for part, block in zip(parts, self.struct.held['blocks'][0], strict=True):
            part.block = block  # the copy that the kernel works on
        self._pointer = ctypes.byref(self.struct)
        self._run = kernel().aladin_run
        self.errors: list[BaseException] = []
        """What callbacks have raised: C cannot unwind, so `run` raises it afterwards."""

    def hook(self, name: str, function: Callable[[], None]) -> None:
        """Have the loop call `function` as its `exchange` or its `observe`."""

        def guarded() -> int:
            try:
                function()
            except BaseException as error:
                self.errors.append(error)
            return len(self.errors)

        self.struct.assign(**{name: HOOK(guarded)})

    def run(self) -> int:
        """Iterate from the parts' `solution` and `multipliers`. Returns a key of REASONS."""
        status: Any = self._run(self._pointer)
        if self.errors:
            error = self.errors[0]
            self.errors.clear()
            raise error
        return int(status)
