"""`solve`: ALADIN on any problem of the paper's form (1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.aladin.binding import doubles, ffi
from aladin_mhe.aladin.engine import REASONS, Engine, Part
from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.ordering import elimination_order
from aladin_mhe.aladin.problem import Array, Derivatives, Subproblem, check_problem, numbers
from aladin_mhe.aladin.shape import Shape, Term
from aladin_mhe.errors import ProblemError

_LOCAL_STEPS = 50
_DAMPING = 1e-8  # times the largest curvature: the small multiple of I that H starts with


@dataclass(frozen=True)
class Iteration:
    """One round."""

    x: list[Array]
    """The coordinator's iterate, y in the paper."""
    residual: float
    """The largest change of any variable, which the tolerance applies to."""
    coupling_error: float
    """The largest entry of sum(A x) - b at the local solutions."""
    numbers_up: int
    numbers_down: int
    matrices_sent: bool
    sensitivities_updated: bool
    coordination_seconds: float


@dataclass(frozen=True)
class Result:
    """Multipliers follow the Lagrangian sum(f + mu' g) + lambda' (sum(A x) - b)."""

    x: list[Array]
    converged: bool
    reason: str
    iterations: int
    coupling_multipliers: Array
    constraint_multipliers: list[Array]
    history: list[Iteration]
    restarts: int
    """How often the safeguard asked for fresh matrices."""
    numbers_up: int
    numbers_down: int


def solve(
    parts: Sequence[Subproblem],
    b: ArrayLike | None = None,
    *,
    variant: str = 'rt_adjoint_bfgs',
    rho: float = 25.0,
    max_iterations: int = 50,
    tolerance: float = 1e-10,
    coupling_multipliers: ArrayLike | None = None,
    as_printed: bool = False,
) -> Result:
    """Minimise the sum of the parts' costs under their constraints and sum(A x) = b.

    `b` and the first `coupling_multipliers` are zero by default. `as_printed` runs the method
    exactly as the paper states it, without the corrections and the safeguard.
    """
    if not (0 < rho < math.inf and tolerance >= 0 and 1 <= max_iterations < 2**31):
        raise ProblemError('rho and max_iterations must be positive, and tolerance not negative')
    derivatives, target = check_problem(parts, b)
    errors: list[BaseException] = []
    damping = _DAMPING * (max(part.curvature for part in derivatives) or 1.0)
    engine = Engine([_lay_out(part, damping, errors) for part in derivatives], target, variant)
    engine.errors = errors
    engine.assign(
        as_printed=as_printed,
        rho=rho,
        local_steps=_LOCAL_STEPS,
        tolerance=tolerance,
        max_rounds=int(max_iterations),
    )
    if coupling_multipliers is not None:
        start = numbers(coupling_multipliers, 'coupling_multipliers').ravel()
        if len(start) != len(target):
            raise ProblemError(f'coupling_multipliers needs {len(target)} entries, as b has')
        engine.multipliers[:] = start
    history: list[Iteration] = []
    engine.hook('observe', lambda: history.append(_last_round(engine)))

    status = engine.run()

    state = engine.c
    culprit = f' in part {state.failed_part}' if state.failed_part >= 0 else ''
    return Result(
        x=history[-1].x,
        converged=status == c.OK,
        reason=REASONS[status] + culprit,
        iterations=state.rounds,
        coupling_multipliers=engine.multipliers.copy(),
        constraint_multipliers=[_unknowns(part)[1] for part in engine.parts],
        history=history,
        restarts=state.restarts,
        numbers_up=int(state.numbers_up),
        numbers_down=int(state.numbers_down),
    )


def _lay_out(derivatives: Derivatives, damping: float, errors: list[BaseException]) -> Part:
    size = derivatives.variables + derivatives.constraints
    functions = [
        _callback(derivatives.functions[mode], errors) if mode in derivatives.functions else None
        for mode in range(c.ADJOINT + 1)
    ]
    rows = np.flatnonzero(derivatives.A.any(axis=1))
    shape = Shape(
        derivatives.variables,
        [(Term(size, 0, derivatives.pattern, functions), np.arange(size))],
        derivatives.A[rows],
        elimination_order(derivatives.variables, size, derivatives.pattern),
    )
    part = Part(shape, rows)
    variables = shape.place[: derivatives.variables]
    part.solution[variables] = derivatives.x0
    part.weight[variables] = 1.0
    part.damping[variables] = damping
    part.request[-1] = 1  # the one slot is evaluated once
    return part


def _callback(function: Any, errors: list[BaseException]) -> Any:
    """Lets the kernel call CasADi's evaluator, which for one solve beats waiting for a compiler."""
    argument, result = np.zeros(function.nnz_in(0)), np.zeros(function.nnz_out(0))
    buffer, call = function.buffer()
    buffer.set_arg(0, argument.data)
    buffer.set_res(0, result.data)
    source, target = doubles(argument), doubles(result)

    def evaluate(_size: int, z: Any, _rows: Any, _count: int, out: Any, _: Any = buffer) -> None:
        try:
            ffi.memmove(source, z, argument.nbytes)
            call()
        except BaseException as error:
            errors.append(error)
            result[:] = math.nan
        ffi.memmove(out, target, result.nbytes)

    return ffi.callback('Evaluate', evaluate)


def _unknowns(part: Part) -> list[Array]:
    """x and mu, in the user's order."""
    return np.split(part.solution[part.shape.place], [part.shape.variables])


def _last_round(engine: Engine) -> Iteration:
    log = engine.log.tolist()
    return Iteration(
        x=[_unknowns(part)[0] for part in engine.parts],
        residual=log[c.LOG_STEP],
        coupling_error=log[c.LOG_COUPLING],
        numbers_up=int(log[c.LOG_UP]),
        numbers_down=int(log[c.LOG_DOWN]),
        matrices_sent=log[c.LOG_EXTRA] == c.EXTRA_MATRICES,
        sensitivities_updated=log[c.LOG_EXTRA] != c.NO_EXTRA,
        coordination_seconds=log[c.LOG_SECONDS],
    )
