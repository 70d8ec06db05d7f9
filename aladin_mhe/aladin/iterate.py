"""All unknowns of a problem in one array: where each is, how it is scaled, and how it starts."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.aladin.engine import Engine
from aladin_mhe.aladin.local_problem import LocalProblem
from aladin_mhe.aladin.native import c, kernel
from aladin_mhe.aladin.problem import Array
from aladin_mhe.aladin.sparsity import Indices

_LARGEST_SLOPE = 100.0  # of the cost and of each constraint, after scaling
_DAMPING = 1e-9  # added to the diagonal of the scaled H
_COLD_BARRIER, _WARM_BARRIER = 0.1, 1e-5
_PUSH = 0.01  # a cold start keeps this share of a bound's size, or of the range, away from it


class Iterate:
    """The kernel works in place on `values`: each part's z in its own order, then its nu."""

    def __init__(self, problems: Sequence[LocalProblem], engine: Engine) -> None:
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
        slopes = [self._slopes(*pair) for pair in zip(self._problems, self._places, strict=True)]
        if not all(np.isfinite(slope).all() for each in slopes for slope in each):
            return False
        gradient, curvature = np.max([each[0] for each in slopes], axis=0)
        self.cost_scale = float(_scale(gradient, curvature)) if scaled else 1.0
        for problem, place, (_, curvatures, rows, values) in zip(
            self._problems, self._places, slopes, strict=True
        ):
            scale = _scale(rows, np.abs(values)) if scaled else np.ones(len(rows))
            damping = np.where(
                curvatures > 0, np.minimum(1e-3 * self.cost_scale * curvatures, _DAMPING), _DAMPING
            )
            self._set_scales(problem, place, scale, damping if scaled else 1e-8 * (curvature or 1))
            n, slacks, equalities = problem.sizes[:3]
            self.values[place[n : n + slacks]] = -(scale * values)[equalities : equalities + slacks]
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

    def _slopes(self, problem: LocalProblem, place: Indices) -> tuple[Array, Array, Array, Array]:
        """Unscaled: the cost's largest slope and curvature, each constraint's slope, its value."""
        problem.cost_scale[:] = problem.constraint_scale[:] = 1.0
        n, variables = problem.sizes[0], problem.variables
        z = np.append(self.values[place[:n]], np.zeros(len(place) - n))
        gradient, entries = problem.linearise(z)
        slopes = np.zeros(len(z))
        with np.errstate(invalid='ignore'):
            np.maximum.at(slopes, problem.pattern[0], np.abs(entries) * (problem.pattern[1] < n))
        cost = [np.abs(gradient[:n]).max() + 0 * problem.cost(z), slopes[:n].max()]
        return np.array(cost), slopes[:variables], slopes[variables:], gradient[variables:]

    def _set_scales(
        self, problem: LocalProblem, place: Indices, scale: Array, damping: ArrayLike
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


def residual_weight(scale: Array) -> Array:
    """A residual must meet the tolerance as scaled, and 100 times it in the user's own units."""
    return np.maximum(1.0, 0.01 / scale)


def _scale(slope: Array, other: Array) -> Array:
    """The power of two that brings a slope between 1 and 100. A small slope may be the chance of
    the first guess, so it is raised only as far as `other` is small too."""
    size = np.where(slope > 1, slope, np.minimum(np.maximum(slope, other), 1.0))
    size = np.where(size > 0, size, 1.0)
    return np.asarray(
        2.0 ** np.round(np.log2(np.clip(np.clip(size, 1, _LARGEST_SLOPE) / size, 1e-10, 1e12)))
    )
