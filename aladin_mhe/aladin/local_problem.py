"""A subproblem, or a group of them, as the functions and the structure that the kernel works on."""

import math
import mmap
from typing import Any

import casadi as ca
import numpy as np

from aladin_mhe.aladin.binding import doubles, ffi
from aladin_mhe.aladin.coordinator import SparsePart
from aladin_mhe.aladin.lagrangian import differentiate
from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.ordering import elimination_order
from aladin_mhe.aladin.problem import Array, Subproblem
from aladin_mhe.aladin.shape import Entries, Shape

_RELAXATION = 1e-11  # of every bound, so that a cusp such as that of HS13 has multipliers
_NO_BOUND = 1e19  # from here on, as in IPOPT


class LocalProblem:
    """Its variables are x, then a slack s >= 0 for each inequality. Its constraints are g = 0,
    h + s = 0, and x = lower where `lower` equals `upper`.

    What callbacks raise is appended to `errors`.
    """

    def __init__(
        self,
        problem: Subproblem,
        row_scale: Array,
        errors: list[BaseException],
        always_condensed: bool,
    ) -> None:
        x, kind = problem.x, type(problem.x)
        self.fixed = np.flatnonzero(problem.lower == problem.upper)
        n, inequalities = x.numel(), problem.h.numel()
        self.sizes = n, inequalities, problem.g.numel(), inequalities, len(self.fixed)
        """Of the kinds of unknown: x, s, and the multipliers of each kind of constraint."""
        self.variables, size = n + inequalities, sum(self.sizes)

        # In shared memory, so that the processes of `jobs` see every change.
        count = problem.p.numel() + 1 + size - self.variables
        self._data = np.frombuffer(mmap.mmap(-1, 8 * count))
        self.parameters, self.cost_scale, self.constraint_scale = np.split(
            self._data, [problem.p.numel(), problem.p.numel() + 1]
        )
        slack, cost_scale = kind.sym('s', inequalities), kind.sym('cost_scale')
        scale = kind.sym('scale', len(self.constraint_scale))
        held = (
            x[self.fixed.tolist(), 0] - problem.lower[self.fixed] if len(self.fixed) else kind(0, 1)
        )
        slacks = ca.vertcat(kind(problem.g.numel(), 1), slack, kind(len(self.fixed), 1))
        constraints = scale * ca.vertcat(problem.g, problem.h, held) + slacks
        variables = ca.vertcat(x, slack)
        self.is_least_squares = not problem.f.numel()
        cost, gauss_newton = ca.sum1(problem.f), None
        if self.is_least_squares:
            slope = ca.jacobian(problem.residual, variables)
            cost, gauss_newton = (
                ca.sumsqr(problem.residual) / 2,
                cost_scale * ca.mtimes(slope.T, slope),
            )
        lagrangian = differentiate(variables, cost_scale * cost, constraints, gauss_newton)
        self.pattern = lagrangian.pattern

        inputs = [lagrangian.z, ca.vertcat(problem.p, cost_scale, scale)]
        self._evaluators = {
            mode: _Evaluator(ca.Function('term', inputs, [output]), self._data, errors)
            for mode, output in lagrangian.outputs.items()
        }
        functions = [
            getattr(self._evaluators.get(mode), 'pointer', None) for mode in range(c.ADJOINT + 1)
        ]
        a = problem.A
        rows, own_rows = np.unique(a.rows, return_inverse=True)
        shape = Shape(
            self.variables,
            functions,
            self.pattern,
            _summed(Entries(len(rows), own_rows, a.columns, a.values * row_scale[a.rows]), n),
            elimination_order(size, self.pattern, np.arange(size) < self.variables),
            bounds=_bounds(problem, inequalities),
        )
        # A Schur complement is dense: with far more entries than K it costs more than it saves.
        is_narrow = len(rows) ** 2 < 10_000 + 20 * shape.pattern.shape[1]
        self.part = SparsePart(shape, rows, condensed=always_condensed or is_narrow)
        self.part.weight[shape.place[:n]] = 1.0

    def linearise(self, z: Array) -> tuple[Array, Array]:
        """F and the entries of K at the unknowns z, which are in the order of `sizes`."""
        result = self._evaluators[c.APPROXIMATE](z)
        return result[: len(z)], result[len(z) :]

    def cost(self, z: Array) -> float:
        return float(self._evaluators[c.VALUE](z)[0])


class _Evaluator:
    """Lets the kernel call CasADi's virtual machine, which beats waiting for a compiler."""

    def __init__(self, function: Any, data: Array, errors: list[BaseException]) -> None:
        argument, result = np.zeros(function.nnz_in(0)), np.zeros(function.nnz_out(0))
        self._buffer, call = function.buffer()
        self._buffer.set_arg(0, argument.data)
        self._buffer.set_arg(1, data.data)
        self._buffer.set_res(0, result.data)
        source, target, move = doubles(argument), doubles(result), ffi.memmove
        argument_bytes, self._outputs, self._errors = argument.nbytes, len(result), errors

        def evaluate(_data: Any, z: Any, out: Any) -> None:
            move(source, z, argument_bytes)
            try:
                call()
            except BaseException as error:
                errors.append(error)
                result[:] = math.nan
            move(out, target, result.nbytes)

        def interrupted(_kind: Any, error: BaseException, _traceback: Any) -> None:
            errors.append(error)

        self.pointer = ffi.callback('Evaluate', evaluate, onerror=interrupted)

    def __call__(self, z: Array) -> Array:
        out = np.empty(self._outputs)
        self.pointer(ffi.NULL, doubles(z), doubles(out))
        if self._errors:
            raise self._errors.pop()
        return out


def _summed(a: Entries, width: int) -> Entries:
    """A sparse matrix may list one entry several times."""
    keys, inverse = np.unique(a.rows.astype(np.intp) * width + a.columns, return_inverse=True)
    values = np.bincount(inverse, a.values, len(keys)).astype(float)
    return Entries(a.height, keys // width, keys % width, values)


def _bounds(problem: Subproblem, slacks: int) -> tuple[Any, Array, Array]:
    free = problem.lower != problem.upper
    lower = np.append(np.where(free, problem.lower - _RELAXATION, -np.inf), np.zeros(slacks))
    values = np.append(lower, np.where(free, problem.upper + _RELAXATION, np.inf))
    numbers = np.append(np.arange(len(lower)), np.arange(len(free)))
    signs = np.repeat([1.0, -1.0], [len(lower), len(free)])
    finite = np.abs(values) < _NO_BOUND
    return numbers[finite], values[finite], signs[finite]
