"""Owns the memory of one coupled problem, and runs the kernel's loop on it."""

import inspect
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.aladin.native import c, kernel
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


class Part(Struct):
    """What the coordinator holds for any subproblem: its messages, and its H and C.

    By default it is a dense part of a consensus problem, whose unknowns z are variables where
    `is_variable`, and else multipliers. `fields` replace those of aladin.h's `Part`.
    """

    def __init__(self, is_variable: ArrayLike, **fields: Any) -> None:
        self.size = size = np.size(is_variable)
        entries = size * (size + 1) // 2
        lengths = {
            'request': c.REQUEST_HEADER + 2 * size,
            'reply': c.REPLY_HEADER + 2 * size + entries,
            'previous': 2 * size,
            'matrices': entries,
            'work': size,
            'secant': c.SECANT_VECTORS * size,
        }
        fields |= {name: np.zeros(n) for name, n in lengths.items() if name not in fields}
        super().__init__('Part', size=size, is_variable=is_variable, has_work=True, **fields)
        self.request, self.reply = self.held['request'], self.held['reply']
        self.c.request_size = len(self.request)


class Engine(Struct):
    """The loop over `parts`. `fields` are those of aladin.h's `Engine` for its kind of problem."""

    def __init__(self, parts: Sequence[Part], variant: str, **fields: Any) -> None:
        if variant not in VARIANTS:
            raise ProblemError(f'variant must be one of {", ".join(VARIANTS)}, not {variant!r}')
        self.log, self.events = np.zeros(c.LOG_WIDTH), np.zeros(c.EVENTS, dtype=np.int32)
        self.local_solves = np.zeros(len(parts), dtype=np.int32)
        self.local_seconds = np.zeros(len(parts))
        super().__init__(
            'Engine',
            part_count=len(parts),
            parts=list(parts),
            quasi_newton=variant.endswith('bfgs'),
            triggered=variant.startswith('rt_'),
            local_steps=1,
            events=self.events,
            local_solves=self.local_solves,
            local_seconds=self.local_seconds,
            log=self.log,
            **fields,
        )
        self._run = kernel().aladin_run
        self.errors: list[BaseException] = []
        """What callbacks have raised: C cannot unwind, so `run` raises it afterwards."""

    def hook(self, name: str, function: Callable[[], bool | None]) -> None:
        """Have the loop call `function` as the hook `name`. True stops it.

        A method is held weakly, or an owner of this engine would outlive its last reference.
        """
        held: Any = weakref.WeakMethod(function) if inspect.ismethod(function) else lambda: function
        errors = self.errors

        def guarded(_context: Any) -> int:
            try:
                if held()() is True:
                    return 1
            except BaseException as error:
                errors.append(error)
            return len(errors)

        self.assign(**{name: ffi.callback('Hook', guarded)})

    def run(self) -> int:
        """Returns a key of REASONS."""
        status: int = self._run(self.c)
        if self.errors:
            error = self.errors[0]
            self.errors.clear()
            raise error
        return status
