"""A problem of the paper's form (1) as a user states it, and the checks on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from aladin_mhe.aladin.lagrangian import differentiate
from aladin_mhe.aladin.native import c
from aladin_mhe.errors import ProblemError

Array = NDArray[np.float64]

_LARGEST_RANK_TEST = 2000  # unknowns; past it, dependence shows up as a failed factorisation


@dataclass(frozen=True, kw_only=True, eq=False)
class Subproblem:
    """One part: minimise `f`, or half the squared norm of `residual`, subject to `g` = 0.

    `x` is a column of CasADi symbols (SX or MX), `A` is this part's matrix in the coupling
    sum(A x) = b, and `x0` is the first guess, zero by default.
    """

    x: Any
    A: Any
    residual: Any = None
    f: Any = None
    g: Any = None
    x0: ArrayLike | None = None


class Derivatives:
    """The functions that the kernel evaluates for one subproblem, which is checked on the way."""

    def __init__(self, index: int, part: Subproblem) -> None:
        self.name = f'part {index}'
        if not isinstance(part, Subproblem):
            raise self._error(f'expected a Subproblem, not {type(part).__name__}')
        x = part.x
        if not (isinstance(x, ca.SX | ca.MX) and x.is_column() and x.numel()):
            raise self._error('x must be a column of CasADi symbols')
        if not x.is_valid_input():
            raise self._error('x must hold plain symbols, not expressions')
        self.variables = n = x.numel()
        self.x0 = np.zeros(n) if part.x0 is None else numbers(part.x0, f'{self.name}: x0').ravel()
        if len(self.x0) != n:
            raise self._error(f'x0 has {len(self.x0)} entries and x has {n}')
        self.A = np.atleast_2d(numbers(part.A, f'{self.name}: A'))
        if self.A.ndim != 2 or self.A.shape[1] != n:
            raise self._error(f'A has shape {self.A.shape} and needs {n} columns, as x has')
        if (part.f is None) == (part.residual is None):
            raise self._error('give either f or residual')

        g = self._expression(part, 'g')
        if part.f is None:
            residual = self._expression(part, 'residual')
            slope = ca.jacobian(residual, x)
            f, gauss_newton = ca.sumsqr(residual) / 2, ca.mtimes(slope.T, slope)
        else:
            f, gauss_newton = self._expression(part, 'f'), None
            if f.numel() != 1:
                raise self._error(f'f must be a scalar, and has {f.numel()} entries')
        self.constraints = g.numel()
        lagrangian = differentiate(x, f, g, gauss_newton=gauss_newton, exact=True)
        self.pattern = lagrangian.pattern
        self.functions = {
            mode: ca.Function('term', [lagrangian.z], [output])
            for mode, output in lagrangian.outputs.items()
        }
        entries = self._entries(self.x0)
        if not np.isfinite(entries).all():
            raise self._error('a derivative is not finite at x0')
        self.curvature = np.abs(entries[self.pattern[0] == self.pattern[1]]).max(initial=0.0)
        """The largest diagonal entry of the Hessian at x0."""

    def free_directions(self) -> Array:
        """A basis of the directions that g allows, just off x0, which may be a special point."""
        offset = np.random.default_rng(0).uniform(size=self.variables) * (1 + np.abs(self.x0))
        entries = self._entries(self.x0 + 1e-3 * offset)
        matrix = np.zeros((self.variables + self.constraints, self.variables))
        matrix[tuple(self.pattern)] = (
            entries if np.isfinite(entries).all() else self._entries(self.x0)
        )
        rank, basis = _row_space(matrix[self.variables :])
        if rank < self.constraints:
            raise self._error(f'its {self.constraints} constraints are dependent (rank {rank})')
        return basis[rank:].T

    def _entries(self, x: Array) -> Array:
        z = np.append(x, np.zeros(self.constraints))
        return self.functions[c.APPROXIMATE](z).full().ravel()[len(z) :]

    def _expression(self, part: Subproblem, name: str) -> Any:
        kind = type(part.x)
        try:
            expression = column(part.x, getattr(part, name))
            function = ca.Function(name, [part.x], [expression])
        except (RuntimeError, NotImplementedError, TypeError):
            raise self._error(f'{name} must be an {kind.__name__} expression of x alone') from None
        if not np.isfinite(function(self.x0).full()).all():
            raise self._error(f'{name} is not finite at x0')
        return ca.densify(expression)

    def _error(self, message: str) -> ProblemError:
        return ProblemError(f'{self.name}: {message}')


def check_problem(
    subproblems: Sequence[Subproblem], b: ArrayLike | None
) -> tuple[list[Derivatives], Array]:
    """The parts and b, or a ProblemError that names the part at fault."""
    parts = [Derivatives(index, part) for index, part in enumerate(subproblems)]
    if not parts:
        raise ProblemError('there are no parts')
    target = np.zeros(len(parts[0].A)) if b is None else numbers(b, 'b').ravel()
    for part in parts:
        if len(part.A) != len(target):
            raise ProblemError(f'{part.name}: A has {len(part.A)} rows and b has {len(target)}')
    if max(len(target), *(part.variables for part in parts)) <= _LARGEST_RANK_TEST:
        _check_coupling(parts, len(target))
    return parts, target


def column(x: Any, value: Any) -> Any:
    """None, an expression or a list of them, as one column of the same kind as `x`."""
    items = [] if value is None else value if isinstance(value, list | tuple) else [value]
    return ca.vertcat(type(x)(0, 1), *(ca.vec(type(x)(item)) for item in items))


def numbers(value: Any, name: str) -> Array:
    """A NumPy, CasADi or SciPy matrix, or a list, as a finite array."""
    try:
        array = np.array(value.toarray() if hasattr(value, 'toarray') else value, dtype=float)
    except Exception:  # CasADi raises the bare class for symbols
        raise ProblemError(f'{name} must hold numbers') from None
    if not np.isfinite(array).all():
        raise ProblemError(f'{name} is not finite')
    return array


def _check_coupling(parts: Sequence[Derivatives], rows: int) -> None:
    reach = np.hstack([part.A @ part.free_directions() for part in parts])
    scale = np.linalg.norm(np.hstack([part.A for part in parts]), axis=1, keepdims=True)
    padded = np.hstack([reach / np.maximum(scale, 1e-300), np.zeros((rows, rows))])
    # In a QR factorisation, a row that adds nothing to those before it has a zero pivot.
    pivots = np.abs(np.diag(np.linalg.qr(padded.T, mode='r'))) if rows else np.ones(0)
    for row in np.flatnonzero(pivots < 1e-11)[:1]:
        names = ', '.join(part.name for part in parts if part.A[row].any()) or 'no part'
        raise ProblemError(f'coupling row {row} (on {names}) depends on the other constraints')


def _row_space(matrix: Array) -> tuple[int, Array]:
    """The rank, and an orthonormal basis whose first `rank` rows span the matrix's rows."""
    if not len(matrix):
        return 0, np.eye(matrix.shape[1])
    scale = np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300)
    _, values, basis = np.linalg.svd(matrix / scale)
    return int((values > 1e-11).sum()), basis
