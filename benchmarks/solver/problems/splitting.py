"""Turns a problem that is stated whole into parts that hold copies of the variables."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from aladin_mhe.aladin import Subproblem


class Problem(NamedTuple):
    parts: list[Subproblem]
    b: Any = None


@dataclass(frozen=True)
class Share:
    """What one part takes on. Its cost is the sum of `f`, or half the squares of `residual`."""

    f: Sequence[Any] = ()
    residual: Sequence[Any] = ()
    g: Sequence[Any] = ()
    h: Sequence[Any] = ()


@dataclass(frozen=True)
class Whole(Share):
    x: Any = None
    x0: Any = None
    lower: Any = -np.inf
    upper: Any = np.inf
    optimum: float = field(default=np.nan)
    """The published least cost."""

    def starting_near(self, random: np.random.Generator) -> 'Whole':
        """With each variable moved by about half of 1 + |x0|."""
        x0 = np.array(self.x0, dtype=float)
        x0 += 0.5 * (1 + np.abs(x0)) * random.normal(size=len(x0))
        return replace(self, x0=np.clip(x0, self.lower, self.upper))


def deal(whole: Whole, count: int) -> Problem:
    """Deals the cost's summands, then the constraints, to `count` parts in turn."""
    items = [(name, item) for name in ('f', 'residual', 'g', 'h') for item in getattr(whole, name)]
    shares: list[dict[str, list[Any]]] = [{} for _ in range(min(count, len(items)))]
    for k, (name, item) in enumerate(items):
        shares[k % len(shares)].setdefault(name, []).append(item)
    return share_out(whole, [Share(**share) for share in shares])


def share_out(whole: Whole, shares: Sequence[Share]) -> Problem:
    """Each part copies the variables that it uses, and the coupling makes the copies equal."""
    x, n = whole.x, whole.x.numel()
    x0, lower, upper = (
        np.broadcast_to(v, n).astype(float) for v in (whole.x0, whole.lower, whole.upper)
    )
    uses = np.array(
        [
            ca.which_depends(ca.vertcat(ca.SX(0, 1), *s.f, *s.residual, *s.g, *s.h), x, 1, False)
            for s in shares
        ]
    )
    uses[0] |= ~uses.any(axis=0)
    uses[:, 0] |= ~uses.any(axis=1)  # a part needs a variable, even for a constant cost
    links = [(j, pair) for j in range(n) for pair in pairwise(np.flatnonzero(uses[:, j]))]
    parts = []
    for k, share in enumerate(shares):
        own = np.flatnonzero(uses[k])
        coupling = np.zeros((len(links), n))
        for row, (j, (first, second)) in enumerate(links):
            coupling[row, j] = int(k == first) - int(k == second)
        copy = ca.SX.sym(f'x{k}', len(own))
        f, residual, g, h = ca.substitute(
            [
                ca.vertcat(ca.SX(0, 1), *items)
                for items in (share.f, share.residual, share.g, share.h)
            ],
            [x[own.tolist()]],
            [copy],
        )
        cost = {'residual': residual} if share.residual else {'f': ca.sum1(f)}
        bounds = {'lower': lower[own], 'upper': upper[own]}
        parts.append(Subproblem(x=copy, g=g, h=h, A=coupling[:, own], x0=x0[own], **cost, **bounds))
    return Problem(parts, np.zeros(len(links)))


def stated(
    x0: Sequence[float], optimum: float, model: Any, lower: Any = -np.inf, upper: Any = np.inf
) -> Whole:
    """`model` takes x1, x2, ... and gives `f` (summands) or `residual`, `g`, and `ge` (>= 0)."""
    x = ca.SX.sym('x', len(x0))
    terms = model(*ca.vertsplit(x))
    h = [-item for item in terms.pop('ge', ())]
    return Whole(x=x, x0=x0, lower=lower, upper=upper, optimum=optimum, h=h, **terms)
