"""Faults of a problem that only its values show."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from aladin_mhe.aladin.merging import as_function, lengths
from aladin_mhe.aladin.problem import EXPRESSIONS, Array, Subproblem, column
from aladin_mhe.aladin.sparsity import Indices
from aladin_mhe.errors import ProblemError

_MOST_ROWS, _MOST_VARIABLES = 200, 2000  # the test of rank is dense
_NUDGE, _RANK_TOLERANCE = 1e-3, 1e-11


def not_finite(parts: Sequence[Subproblem], x: Sequence[Array], p: Sequence[Array]) -> ProblemError:
    """Names the part and the expression that is not finite at x."""
    for index, (part, *values) in enumerate(zip(parts, x, p, strict=True)):
        for name, value in zip(EXPRESSIONS, as_function(part)(*values), strict=True):
            if not value.is_regular():
                return ProblemError(f'part {index}: {name} is not finite at x0')
        slopes = ca.jacobian(
            column(part.x, [column(part.x, getattr(part, n)) for n in EXPRESSIONS]), part.x
        )
        curvature = ca.hessian(part.f, part.x)[0] if part.f is not None else slopes
        function = ca.Function('derivatives', [part.x, column(part.x, part.p)], [slopes, curvature])
        if not all(value.is_regular() for value in function(*values)):
            return ProblemError(f'part {index}: a derivative is not finite at x0')
    return ProblemError('a value or a derivative is not finite at x0')


def dependent_constraints(
    parts: Sequence[Subproblem], x: Sequence[Array], p: Sequence[Array]
) -> list[str]:
    """Names the first equality that depends on others, if the problem is small enough to tell."""
    counts, height = lengths(parts, 'g'), parts[0].A.height
    starts, ends = np.cumsum([0, *counts]), np.cumsum([0, *map(len, x)])
    if not 0 < starts[-1] + height <= _MOST_ROWS or ends[-1] > _MOST_VARIABLES:
        return []
    matrix = np.zeros((starts[-1] + height, ends[-1]))
    random = np.random.default_rng(0)
    for k, (part, *values) in enumerate(zip(parts, x, p, strict=True)):
        np.add.at(matrix, (starts[-1] + part.A.rows, ends[k] + part.A.columns), part.A.values)
        if counts[k]:  # just off x, which may be a special point
            near = [v + _NUDGE * random.random(len(v)) * (1 + np.abs(v)) for v in values]
            slope = ca.Function(
                'g', [part.x, column(part.x, part.p)], [ca.jacobian(part.g, part.x)]
            )
            matrix[starts[k] : starts[k + 1], ends[k] : ends[k + 1]] = slope(*near).full()
    if not np.isfinite(matrix).all() or not len(rows := _dependent_rows(matrix)):
        return []
    if (row := rows[0] - starts[-1]) < 0:
        owner = np.searchsorted(starts, rows[0], side='right') - 1
        return [f'the {counts[owner]} equalities of part {owner} are dependent']
    names = ', '.join(f'part {k}' for k, part in enumerate(parts) if row in part.A.rows)
    return [f'coupling row {row} (on {names or "no part"}) depends on the other equalities']


def _dependent_rows(matrix: Array) -> Indices:
    """Those that add nothing to the rows before them."""
    rows, used = np.arange(len(matrix)), matrix != 0
    # A row with a column to itself is independent. Removing those usually leaves none.
    while (alone := used[rows][:, used[rows].sum(axis=0) == 1].any(axis=1)).any():
        rows = rows[~alone]
    if not len(rows):
        return rows
    rest = np.hstack([matrix[rows], np.zeros((len(rows), len(rows)))])
    for axis in (1, 0, 1):
        rest /= np.maximum(np.abs(rest).max(axis=axis, keepdims=True), 1e-300)
    return np.asarray(rows[np.abs(np.diag(np.linalg.qr(rest.T, mode='r'))) < _RANK_TOLERANCE])
