"""`Solver` and `solve`: ALADIN on any problem of the paper's form (1)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.aladin.assembly import Assembly
from aladin_mhe.aladin.diagnosis import dependent_constraints, not_finite
from aladin_mhe.aladin.jobs import Jobs
from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.options import Options
from aladin_mhe.aladin.problem import Array, Subproblem
from aladin_mhe.aladin.recorder import Recorder
from aladin_mhe.aladin.result import Result
from aladin_mhe.errors import ProblemError

_TOLERANCE, _ACCEPTABLE = 1e-10, 1e-8
_PAPER_RHO, _FIRST_RHO = 25.0, 1.0  # the latter is for the scaled problem
_RESCALING_ROUNDS = 150  # scales from the first guess may be far off by then
_RETRIES = (1e-3, 1e4), (0.1, 100.0), (1.0, 1.0)  # how far to move the first guess, and rho


class Solver:
    """Sets a problem up once, to solve it many times. Each solve starts from the last solution.

    `options` are those of `Options`. `jobs` processes share the local solves. `as_printed` runs
    the method exactly as the paper states it, without corrections, scaling or safeguard.
    """

    def __init__(
        self,
        parts: Sequence[Subproblem],
        b: ArrayLike | None = None,
        *,
        variant: str = 'rt_adjoint_bfgs',
        jobs: int = 1,
        as_printed: bool = False,
        **options: Any,
    ) -> None:
        self._options, self._as_printed = Options(**options), as_printed
        if not (isinstance(jobs, int | np.integer) and jobs >= 1):
            raise ProblemError(f'jobs must be a whole number of 1 or more, not {jobs!r}')
        self._problem = problem = Assembly(parts, b, variant, group=not as_printed)
        self._engine = engine = problem.engine
        if as_printed and any(part.shape.c.bounds for part in engine.parts):
            raise ProblemError('as_printed takes no inequalities or bounds, as the paper has none')
        engine.assign(as_printed=as_printed, local_steps=50 if as_printed else 10)
        self._recorder = Recorder(problem)
        self._jobs = Jobs(engine.parts, jobs, engine.errors) if jobs > 1 else None
        if self._jobs:
            engine.hook('exchange', self._jobs.exchange)
        self._is_warm = False
        self._rho = _FIRST_RHO

    def solve(
        self,
        p: Sequence[ArrayLike | None] | None = None,
        *,
        b: ArrayLike | None = None,
        x0: Sequence[ArrayLike] | None = None,
        coupling_multipliers: ArrayLike | None = None,
        constraint_multipliers: Sequence[ArrayLike] | None = None,
        **options: Any,
    ) -> Result:
        """Solve with the parameters `p`, an array for each part. `p` and `b` hold until changed.

        `x0` and the multipliers replace those of the last solution as the start. `options`
        apply to this solve alone.
        """
        problem, state = self._problem, self._engine.c
        chosen = replace(self._options, **options) if options else self._options
        state.tolerance = _TOLERANCE if chosen.tolerance is None else chosen.tolerance
        state.acceptable = _ACCEPTABLE if chosen.tolerance is None else 0.0
        guess = problem.x0 if x0 is None else problem.join('x', x0, 'x0')
        problem.set_data(p, b)
        is_warm, self._is_warm = self._is_warm, False  # until this solve has ended well
        if not is_warm:
            self._start_first(guess)
        elif x0 is not None:
            problem.iterate.values[problem.iterate.x] = guess
        problem.set_multipliers(coupling_multipliers, constraint_multipliers)
        if is_warm:
            problem.iterate.start_warm()

        self._recorder.begin(chosen)
        status = self._persist(chosen, guess)
        result = self._recorder.result(status)
        failed = status not in (c.OK, c.OUT_OF_ROUNDS, c.ABORTED)
        self._is_warm = not failed and math.isfinite(result.cost)
        if failed and not result.converged:
            remarks = dependent_constraints(problem.parts, *problem.point())
            return replace(result, reason='; '.join([result.reason, *remarks]))
        return result

    def close(self) -> None:
        """Ends the processes of `jobs`. So does leaving a `with` block, or dropping the solver."""
        if self._jobs:
            self._jobs.close()

    def __enter__(self) -> 'Solver':
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start_first(self, x: Array) -> None:
        problem, self._rho = self._problem, _FIRST_RHO
        if not problem.iterate.start_cold(x, scaled=not self._as_printed):
            raise not_finite(problem.parts, *problem.point())

    def _persist(self, options: Options, guess: Array) -> int:
        """Runs the loop. A long run is scaled afresh, and a failed one tried from near `guess`."""
        iterate, history, retries = self._problem.iterate, self._recorder.history, list(_RETRIES)
        status = self._run(options)
        while status not in (c.OK, c.ABORTED) and len(history) < options.max_iterations:
            if status == c.OUT_OF_ROUNDS:
                x = iterate.values[iterate.x]
            elif retries and not self._as_printed:
                distance, self._rho = retries.pop(0)
                offset = np.random.default_rng(len(retries)).uniform(-1, 1, len(guess))
                x = guess + distance * (1 + np.abs(guess)) * offset
            else:
                break
            if iterate.start_cold(x, scaled=True):
                self._recorder.restarts += 1
                status = self._run(options)
            elif status == c.OUT_OF_ROUNDS:
                status = c.NOT_FINITE
        return status

    def _run(self, options: Options) -> int:
        state, done = self._engine.c, len(self._recorder.history)
        rho = _PAPER_RHO if self._as_printed and options.rho is None else options.rho
        state.adapt_rho = rho is None
        state.rho = self._rho if rho is None else rho * self._problem.iterate.cost_scale
        state.max_rounds = int(options.max_iterations) - done
        if not self._as_printed:
            state.max_rounds = min(state.max_rounds, max(_RESCALING_ROUNDS, done))
        status = self._engine.run()
        self._recorder.restarts += state.restarts
        if rho is None:  # a rho that was raised is kept, and comes down only while it is enough
            self._rho = state.rho if state.rho > self._rho else max(self._rho / 2, _FIRST_RHO)
        return status


def solve(
    parts: Sequence[Subproblem],
    b: ArrayLike | None = None,
    *,
    p: Sequence[ArrayLike | None] | None = None,
    coupling_multipliers: ArrayLike | None = None,
    constraint_multipliers: Sequence[ArrayLike] | None = None,
    **options: Any,
) -> Result:
    """Minimise the sum of the parts' costs under their constraints and sum(A x) = b.

    `b` and the first multipliers are zero by default. `options` are those of `Solver`.
    """
    with Solver(parts, b, **options) as solver:
        return solver.solve(
            p,
            coupling_multipliers=coupling_multipliers,
            constraint_multipliers=constraint_multipliers,
        )
