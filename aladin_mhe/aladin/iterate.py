"""All unknowns of a problem in one array: where each is, how it is scaled, and how it starts."""

from collections.abc import Sequence

import numpy as np

from aladin_mhe.aladin.coordinator import SparseEngine
from aladin_mhe.aladin.local_problem import LocalProblem
from aladin_mhe.aladin.native import c, kernel
from aladin_mhe.aladin.problem import Array
from aladin_mhe.aladin.scaling import Sizes, damping_for, residual_weight, scale_for
from aladin_mhe.aladin.sparsity import Indices

_COLD_BARRIER, _WARM_BARRIER = 0.1, 1e-5
_PUSH = 0.01  # a cold start keeps this share of a bound's size, or of the range, away from it


class Iterate:
    """The kernel works in place on `values`: each part's z in its own order, then its nu."""

    def __init__(self, problems: Sequence[LocalProblem], engine: SparseEngine) -> None:
        self._problems, self._engine = problems, engine
        sizes = [len(problem.part.solution) for problem in problems]
        self.values, self.scale = np.zeros(sum(sizes)), np.ones(sum(sizes))
        """`scale` takes a value to the user's units."""
        self._places: list[Indices] = []
        kinds, bounds = [], []
        for problem, start, size in zip(problems, np.cumsum([0, *sizes]), sizes, strict=False):
            part, shape = problem.part, problem.part.shape
            part.solution = self.values[start : start + size]
            part.assign(solution=part.solution)
            place = start + shape.place
            self._places.append(place)
            nu = np.arange(start + shape.size, start + size)
            kinds.append(
                [*np.split(place, np.cumsum(problem.sizes[:-1])), place[problem.fixed], nu]
            )
            held = shape.held
            bounds.append((start + held['bound_index'], held['bound_value'], held['bound_sign']))
        self.x, self.slacks, self.g, self.h, self._held, self._fixed, self._nu = (
            np.concatenate(places) for places in zip(*kinds, strict=True)
        )
        """Where the variables and the multipliers of g and h are, group after group."""
        self._bounded, self._bound, self._sign = map(np.concatenate, zip(*bounds, strict=True))
        sums = np.bincount(self._bounded, -self._sign * self._bound)
        self._widths = np.where(np.bincount(self._bounded) == 2, sums, np.inf)[self._bounded]
        """For each bound, how far the other one is."""
        self.cost_scale = 1.0

    def start_cold(self, x: Array, scaled: bool) -> bool:
        """Starts at x, within its bounds, and chooses the scales there. Returns whether all
        functions and derivatives are finite."""
        self.values[:] = self._engine.multipliers[:] = 0.0
        self.values[self.x] = x
        self._push_inside()
        pairs = list(zip(self._problems, self._places, strict=True))
        sizes = [
            Sizes.at(problem, self.values[place[: problem.sizes[0]]]) for problem, place in pairs
        ]
        if not all(each.are_finite() for each in sizes):
            return False
        gradient, curvature = np.max(
            [(s.gradient.max(), s.curvatures.max()) for s in sizes], axis=0
        )
        self.cost_scale = float(scale_for(gradient, curvature)) if scaled else 1.0
        for (problem, place), own in zip(pairs, sizes, strict=True):
            scale, damping = np.ones(len(own.slopes)), np.array(1e-8 * (curvature or 1))
            if scaled:
                scale = scale_for(own.slopes, np.abs(own.constraints))
                damping = damping_for(
                    self.values[place[: problem.variables]], self.cost_scale * own.curvatures
                )
            self._set_scales(problem, place, scale, damping)
            n, slacks, first = problem.sizes[:3]
            self.values[place[n : n + slacks]] = -(scale * own.constraints)[first : first + slacks]
        self.scale[self._nu] = 1 / self.cost_scale
        self._push_inside()
        self.values[self._nu] = 1.0
        self._engine.c.start = c.COLD
        self._engine.c.barrier = _COLD_BARRIER if len(self._nu) else 0.0
        return True

    def start_warm(self) -> None:
        """Steps back from the bounds, as far as the error of the present values calls for."""
        state = self._engine.c
        state.start = c.WARM
        if not len(self._nu):
            return
        self._keep_distance(np.minimum(1e-30 + 1e-15 * np.abs(self._bound), self._widths / 4))
        kernel().aladin_assess(state)
        if state.converged:
            state.start = c.OPTIMAL
            return
        error = max(state.constraint_violation, state.coupling_violation, state.stationarity)
        state.barrier = tau = max(state.barrier, min(error, _WARM_BARRIER))
        nu = self.values[self._nu]
        self._keep_distance(np.minimum(tau / np.maximum(nu, tau**0.5), self._widths / 4))
        distance = self._sign * (self.values[self._bounded] - self._bound)
        self.values[self._nu] = np.maximum(nu, tau / np.maximum(distance, tau**0.5))

    def unscaled(self, places: Indices) -> Array:
        return np.asarray(self.values[places] * self.scale[places])

    def bound_multipliers(self) -> Array:
        """For each x: positive at its upper bound, and negative at its lower one."""
        signed = -self._sign * self.unscaled(self._nu)
        sums = np.bincount(self._bounded, signed, len(self.values)).astype(float)
        sums[self._fixed] = self.unscaled(self._held)
        return np.asarray(sums[self.x])

    def _set_scales(
        self, problem: LocalProblem, place: Indices, scale: Array, damping: Array
    ) -> None:
        problem.cost_scale[:], problem.constraint_scale[:] = self.cost_scale, scale
        self.scale[place[problem.variables :]] = scale / self.cost_scale
        part, own = problem.part, problem.part.shape.place
        part.damping[own[: problem.variables]] = damping
        part.residual_weight[own] = residual_weight(
            np.append(np.full(problem.variables, self.cost_scale), scale)
        )

    def _push_inside(self) -> None:
        self._keep_distance(_PUSH * np.minimum(np.maximum(1.0, np.abs(self._bound)), self._widths))

    def _keep_distance(self, least: Array) -> None:
        near = self._sign * (self.values[self._bounded] - self._bound) < least
        self.values[self._bounded[near]] = (self._bound + self._sign * least)[near]
