"""Factors that bring the cost and each constraint to a moderate size, chosen at one point."""

from typing import NamedTuple

import numpy as np

from aladin_mhe.aladin.local_problem import LocalProblem
from aladin_mhe.aladin.problem import Array

_LARGEST_SLOPE = 100.0
_DAMPING = 1e-9  # added to the diagonal of the scaled H


class Sizes(NamedTuple):
    """Of a local problem's functions and derivatives, unscaled."""

    cost: Array
    gradient: Array
    curvatures: Array
    """The diagonal of H."""
    constraints: Array
    slopes: Array
    """The largest of each constraint."""

    @classmethod
    def at(cls, problem: LocalProblem, x: Array) -> 'Sizes':
        problem.cost_scale[:] = problem.constraint_scale[:] = 1.0
        z = np.append(x, np.zeros(sum(problem.sizes) - len(x)))
        gradient, entries = problem.linearise(z)
        (rows, columns), n = problem.pattern, problem.variables
        counted = np.where(rows < n, rows == columns, columns < len(x))
        largest = np.zeros(len(z))
        with np.errstate(invalid='ignore'):  # a NaN anywhere is kept
            np.maximum.at(largest, rows, np.abs(entries) * counted)
        cost = np.array(problem.cost(z))
        return cls(cost, np.abs(gradient[:n]), largest[:n], gradient[n:], largest[n:])

    def are_finite(self) -> bool:
        return all(np.isfinite(values).all() for values in self)


def scale_for(slope: Array, other: Array) -> Array:
    """The power of two that brings a slope between 1 and 100. A small slope may be the chance of
    the first guess, so it is raised only as far as `other` is small too."""
    size = np.where(slope > 1, slope, np.minimum(np.maximum(slope, other), 1.0))
    size = np.where(size > 0, size, 1.0)
    factor = np.clip(np.clip(size, 1, _LARGEST_SLOPE) / size, 1e-10, 1e12)
    return np.asarray(np.exp2(np.round(np.log2(factor))))


def damping_for(variables: Array, curvatures: Array) -> Array:
    """Less for a variable that is large or has little curvature, whose steps it would hold back."""
    damping = _DAMPING / np.maximum(1.0, 0.01 * np.abs(variables)) ** 2
    return np.where(curvatures > 0, np.minimum(1e-3 * curvatures, damping), damping)


def residual_weight(scale: Array) -> Array:
    """A residual must meet the tolerance as scaled, and 100 times it in the user's own units."""
    return np.maximum(1.0, 0.01 / scale)
