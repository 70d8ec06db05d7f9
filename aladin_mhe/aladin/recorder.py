"""Follows a solve round by round, and reads its result off the engine."""

import numpy as np

from aladin_mhe.aladin.assembly import Assembly
from aladin_mhe.aladin.engine import REASONS
from aladin_mhe.aladin.native import c, kernel
from aladin_mhe.aladin.options import Options
from aladin_mhe.aladin.result import HEADING, ByPart, Iteration, Result


class Recorder:
    def __init__(self, problem: Assembly) -> None:
        self._problem = problem
        self.begin(Options())
        problem.engine.hook('observe', self.observe)

    def begin(self, options: Options) -> None:
        self._options, self.restarts = options, 0
        self.history: list[Iteration] = []

    def observe(self) -> bool:
        """Notes the round that has just ended. Returns whether to stop."""
        engine, iterate, options = self._problem.engine, self._problem.iterate, self._options
        state, log = engine.c, engine.log.tolist()
        iteration = Iteration(
            number=len(self.history) + 1,
            cost=state.cost / iterate.cost_scale,
            constraint_violation=state.constraint_violation,
            coupling_violation=state.coupling_violation,
            stationarity=state.stationarity,
            residual=log[c.LOG_STEP],
            coupling_error=log[c.LOG_COUPLING],
            rho=log[c.LOG_RHO] / iterate.cost_scale,
            numbers_up=int(log[c.LOG_UP]),
            numbers_down=int(log[c.LOG_DOWN]),
            matrices_sent=log[c.LOG_EXTRA] >= c.EXTRA_MATRICES,
            sensitivities_updated=log[c.LOG_EXTRA] != c.NO_EXTRA,
            coordination_seconds=log[c.LOG_SECONDS],
            x=ByPart(iterate.values[iterate.x], self._problem.slices['x']),
        )
        self.history.append(iteration)
        if options.verbose:
            print(f'{HEADING}\n{iteration}' if iteration.number == 1 else iteration, flush=True)
        answer = options.callback and options.callback(iteration)
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def result(self, status: int) -> Result:
        problem, iterate, state = self._problem, self._problem.iterate, self._problem.engine.c
        reason = REASONS[status]
        if status in (c.NOT_FINITE, c.SINGULAR_PART) and state.failed_part >= 0:
            first, *others = problem.groups[state.failed_part]
            reason += f' in part {first}' + (' or one that is grouped with it' if others else '')
        if not state.converged:  # what was last measured is not what is returned
            kernel().aladin_assess(state)
        return Result(
            x=problem.split('x', iterate.values[iterate.x].clip(problem.lower, problem.upper)),
            converged=bool(state.converged),
            reason=REASONS[c.OK] if state.converged else reason,
            iterations=len(self.history),
            cost=state.cost / iterate.cost_scale,
            constraint_violation=state.constraint_violation,
            coupling_violation=state.coupling_violation,
            stationarity=state.stationarity,
            complementarity=state.complementarity,
            coupling_multipliers=problem.engine.multipliers
            * problem.row_scale
            / iterate.cost_scale,
            constraint_multipliers=problem.split('g', iterate.unscaled(iterate.g)),
            inequality_multipliers=problem.split('h', iterate.unscaled(iterate.h)),
            bound_multipliers=problem.split('x', iterate.bound_multipliers()),
            history=self.history,
            restarts=self.restarts,
            numbers_up=sum(iteration.numbers_up for iteration in self.history),
            numbers_down=sum(iteration.numbers_down for iteration in self.history),
        )
