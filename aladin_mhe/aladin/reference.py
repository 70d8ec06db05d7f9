"""A problem with equalities alone, solved whole by IPOPT: the yardstick of `paper` and of tests."""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.aladin.problem import Array, Subproblem, column
from aladin_mhe.errors import ProblemError

QUIET_IPOPT = {'print_time': False, 'ipopt.print_level': 0, 'ipopt.sb': 'yes'}


def solve_whole(
    parts: Sequence[Subproblem], b: ArrayLike = 0.0, start: Sequence[Array] | None = None
) -> tuple[list[Array], Array]:
    """Each part's x, and all multipliers: those of the coupling, then each part's own."""
    cost = sum(
        ca.sumsqr(column(part.x, part.residual)) / 2 if part.f is None else part.f for part in parts
    )
    coupling = sum(ca.mtimes(ca.sparsify(ca.DM(part.A)), part.x) for part in parts) - ca.DM(b)
    problem = {
        'x': ca.vertcat(*(part.x for part in parts)),
        'f': cost,
        'g': ca.vertcat(coupling, *(column(part.x, part.g) for part in parts)),
    }
    options = {'ipopt.tol': 1e-12, 'ipopt.acceptable_tol': 1e-10, 'ipopt.acceptable_iter': 3}
    ipopt = ca.nlpsol('whole', 'ipopt', problem, QUIET_IPOPT | options)
    guesses = start or [np.zeros(p.x.numel()) if p.x0 is None else np.ravel(p.x0) for p in parts]
    solution = ipopt(x0=np.concatenate(guesses), lbg=0, ubg=0)
    status = ipopt.stats()['return_status']
    if not ipopt.stats()['success'] and status != 'Search_Direction_Becomes_Too_Small':
        raise ProblemError(f'IPOPT found no optimum: {status}')
    ends = np.cumsum([part.x.numel() for part in parts])[:-1]
    return np.split(solution['x'].full().ravel(), ends), solution['lam_g'].full().ravel()


def distance(one: Sequence[Array], other: Sequence[Array]) -> float:
    """The largest difference in any variable."""
    return float(np.abs(np.concatenate(one) - np.concatenate(other)).max())
