"""Subproblems side by side as one, on symbols of their own."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from aladin_mhe.aladin.problem import EXPRESSIONS, Subproblem, column, expression_error
from aladin_mhe.aladin.shape import Entries
from aladin_mhe.errors import ProblemError


def lengths(parts: Sequence[Subproblem], name: str) -> list[int]:
    """The number of entries of a symbol or an expression, in each part."""
    return [0 if (value := getattr(part, name)) is None else value.numel() for part in parts]


def merge(parts: Sequence[Subproblem], indices: Sequence[int]) -> Subproblem:
    """The parts with these indices, in standard form, as one. Its `f` has an entry for each."""
    members = [parts[index] for index in indices]
    symbolic = _stack_as_they_are(members) or _stack_on_new_symbols(members, indices)
    offsets = np.cumsum([0, *(len(part.x0) for part in members[:-1])])
    rows, columns, values = (np.concatenate([part.A[k] for part in members]) for k in (1, 2, 3))
    columns = columns + np.repeat(offsets, [len(part.A.rows) for part in members])
    x0, lower, upper = (
        np.concatenate([getattr(part, name) for part in members])
        for name in ('x0', 'lower', 'upper')
    )
    for at in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        k = np.searchsorted(offsets, at, side='right') - 1
        raise ProblemError(
            f'part {indices[k]}: no x[{at - offsets[k]}] lies between lower and upper'
        )
    coupling = Entries(members[0].A.height, rows, columns, values)
    return Subproblem(**symbolic, A=coupling, x0=x0, lower=lower, upper=upper)


def as_function(part: Subproblem, names: Sequence[str] = EXPRESSIONS) -> Any:
    """From x and p to the named expressions."""
    outputs = [column(part.x, getattr(part, name)) for name in names]
    return ca.Function('part', [part.x, column(part.x, part.p)], outputs)


def _stack_as_they_are(members: Sequence[Subproblem]) -> dict[str, Any] | None:
    """The quick way, if every part is in SX and uses symbols of its own only."""
    if not all(isinstance(part.x, ca.SX) for part in members):
        return None
    stacked, owners = {}, {}
    for name in ('x', 'p', *EXPRESSIONS):
        values = [value for part in members if (value := getattr(part, name)) is not None]
        stacked[name] = ca.vcat(values) if values else ca.SX(0, 1)
        owners[name] = np.repeat(np.arange(len(members)), lengths(members, name))
    outputs = ca.vcat([stacked[name] for name in EXPRESSIONS])
    try:
        function = ca.Function('group', [ca.vertcat(stacked['x'], stacked['p'])], [outputs])
    except RuntimeError:
        return None
    if len(members) == 1:
        return stacked
    rows, columns = function.jac_sparsity(0, 0).get_triplet()
    users = np.concatenate([owners[name] for name in EXPRESSIONS])[rows]
    return stacked if (users == np.append(owners['x'], owners['p'])[columns]).all() else None


def _stack_on_new_symbols(members: Sequence[Subproblem], indices: Sequence[int]) -> dict[str, Any]:
    functions = [_checked_function(*pair) for pair in zip(indices, members, strict=True)]
    kind = ca.SX if all(function.is_a('SXFunction') for function in functions) else ca.MX
    calls = []
    for function in functions:
        symbols = [kind.sym(name, function.numel_in(k)) for k, name in enumerate('xp')]
        calls.append([*symbols, *function.call(symbols)])
    columns = (ca.densify(ca.vcat(list(values))) for values in zip(*calls, strict=True))
    return dict(zip(('x', 'p', *EXPRESSIONS), columns, strict=True))


def _checked_function(index: int, part: Subproblem) -> Any:
    try:
        as_function(part, [])
    except RuntimeError:
        raise ProblemError(f'part {index}: x and p must not share or repeat a symbol') from None
    for name in EXPRESSIONS:
        try:
            as_function(part, [name])
        except RuntimeError:
            raise ProblemError(f'part {index}: {expression_error(part, name)}') from None
    return as_function(part)
