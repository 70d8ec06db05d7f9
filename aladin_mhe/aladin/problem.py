"""A problem of the paper's form (1) as a user states it, and the checks on its shapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from aladin_mhe.aladin.shape import Entries
from aladin_mhe.errors import ProblemError

Array = NDArray[np.float64]

EXPRESSIONS = ('residual', 'f', 'g', 'h')


@dataclass(frozen=True, kw_only=True, eq=False)
class Subproblem:
    """One part: minimise `f`, or half the squared norm of `residual`, subject to `g` = 0, `h` <= 0
    and `lower` <= `x` <= `upper`.

    `x` and the parameters `p` are columns of CasADi symbols (SX or MX). `A` is this part's matrix
    in the coupling sum(A x) = b, and `x0` is the first guess, zero by default.
    """

    x: Any
    A: Any
    residual: Any = None
    f: Any = None
    g: Any = None
    h: Any = None
    lower: Any = None
    upper: Any = None
    p: Any = None
    x0: Any = None


def check_problem(
    parts: Sequence[Subproblem], b: ArrayLike | None
) -> tuple[list[Subproblem], Array]:
    """The parts in standard form, and b; or a ProblemError that names the part at fault."""
    standard = []
    for index, part in enumerate(parts):
        try:
            standard.append(_standard_form(part))
        except ProblemError as error:
            raise ProblemError(f'part {index}: {error}') from None
    if not standard:
        raise ProblemError('there are no parts')
    target = np.zeros(standard[0].A.height) if b is None else numbers(b, 'b').ravel()
    for index, part in enumerate(standard):
        if part.A.height != len(target):
            raise ProblemError(f'part {index}: A has {part.A.height} rows and b has {len(target)}')
    return standard, target


def column(x: Any, value: Any) -> Any:
    """None, an expression or a list of them, as one dense column of the same kind as `x`."""
    kind = type(x)
    if isinstance(value, kind) and value.is_column() and value.is_dense():
        return value
    items = [] if value is None else value if isinstance(value, list | tuple) else [value]
    return ca.densify(
        ca.veccat(kind(0, 1), *(item if isinstance(item, kind) else kind(item) for item in items))
    )


def numbers(value: Any, name: str, infinite: bool = False) -> Array:
    """A NumPy, CasADi or SciPy matrix, or a list, as an array without NaN."""
    try:
        array = np.array(value.toarray() if hasattr(value, 'toarray') else value, dtype=float)
    except Exception:  # CasADi raises the bare class for symbols
        raise ProblemError(f'{name} must hold numbers') from None
    if np.isnan(array).any() if infinite else not np.isfinite(array).all():
        raise ProblemError(f'{name} holds NaN' if infinite else f'{name} is not finite')
    return array


def expression_error(part: Subproblem, name: str) -> ProblemError:
    symbols = 'x' if part.p is None else 'x and p'
    return ProblemError(f'{name} must be an {type(part.x).__name__} expression of {symbols} alone')


def _standard_form(part: Subproblem) -> Subproblem:
    """Expressions are columns or None, numbers are arrays as long as x, and A is its Entries."""
    if not isinstance(part, Subproblem):
        raise ProblemError(f'expected a Subproblem, not {type(part).__name__}')
    x, p = part.x, part.p
    n = x.numel() if isinstance(x, ca.SX | ca.MX) and x.is_column() else 0
    if not n:
        raise ProblemError('x must be a column of CasADi symbols')
    if not x.is_valid_input():
        raise ProblemError('x must hold plain symbols, not expressions')
    if p is not None and not (isinstance(p, type(x)) and p.is_column() and p.is_valid_input()):
        raise ProblemError(f'p must be a column of {type(x).__name__} symbols, as x is')
    fields = {
        'x0': _vector(part.x0, 'x0', n, 0.0),
        'lower': _vector(part.lower, 'lower', n, -np.inf),
        'upper': _vector(part.upper, 'upper', n, np.inf),
        'A': _entries(part.A, n),
    }
    if (part.f is None) == (part.residual is None):
        raise ProblemError('give either f or residual')
    for name in EXPRESSIONS:
        if (value := getattr(part, name)) is not None:
            try:
                fields[name] = column(x, value)
            except (RuntimeError, NotImplementedError, TypeError):
                raise expression_error(part, name) from None
    standard = Subproblem(x=x, p=p, **fields)
    if standard.f is not None and standard.f.numel() != 1:
        raise ProblemError(f'f must be a scalar, and has {standard.f.numel()} entries')
    return standard


def _vector(value: Any, name: str, n: int, default: float) -> Array:
    if value is None:
        return np.full(n, default)
    is_bound = default != 0
    vector = numbers(value, name, infinite=is_bound).ravel()
    if len(vector) != n and not (is_bound and len(vector) == 1):
        raise ProblemError(f'{name} has {len(vector)} entries and x has {n}')
    return vector if len(vector) == n else vector.repeat(n)


def _entries(matrix: Any, n: int) -> Entries:
    """Without making a sparse matrix dense."""
    if hasattr(matrix, 'tocoo'):
        matrix = matrix.tocoo()
        shape, rows, columns, values = matrix.shape, matrix.row, matrix.col, matrix.data
    elif isinstance(matrix, ca.DM):
        shape, values = matrix.shape, matrix.nonzeros()
        rows, columns = (np.array(at, dtype=np.intp) for at in matrix.sparsity().get_triplet())
    else:
        matrix = np.atleast_2d(numbers(matrix, 'A'))
        if matrix.shape[1:] == (n,):
            return Entries.of(matrix)
        shape = matrix.shape
    if shape[1:] != (n,):
        raise ProblemError(f'A has shape {shape} and needs {n} columns, as x has')
    values = numbers(values, 'A')
    kept = values != 0
    return Entries(shape[0], rows[kept], columns[kept], values[kept])
