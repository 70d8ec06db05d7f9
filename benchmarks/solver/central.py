"""A problem in parts as one: for IPOPT, and for a test of optimality that trusts no solver."""

from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from aladin_mhe.aladin.reference import QUIET_IPOPT
from benchmarks.solver.problems.splitting import Problem

Array = NDArray[np.float64]

FEASIBLE, STATIONARY = 1e-6, 1e-5


class Central:
    """Minimise f subject to `least` <= g <= 0 and `lower` <= x <= `upper`."""

    def __init__(self, problem: Problem) -> None:
        parts = problem.parts
        x, p, f, residual, g, h = (
            ca.vcat(
                [ca.SX(0, 1), *(item for part in parts for item in _items(getattr(part, name)))]
            )
            for name in ('x', 'p', 'f', 'residual', 'g', 'h')
        )
        matrix = sparse.hstack([sparse.coo_matrix(part.A, dtype=float) for part in parts])
        coupling = (
            ca.mtimes(ca.DM(sparse.csc_matrix(matrix)), x)
            - ca.DM(0 if problem.b is None else problem.b)
            if matrix.shape[0]
            else ca.SX(0, 1)
        )
        self.nlp = {
            'x': x,
            'p': p,
            'f': ca.densify(ca.sum1(f) + ca.sumsqr(residual) / 2),
            'g': ca.densify(ca.vertcat(coupling, g, h)),
        }
        self.least = np.repeat([0.0, -np.inf], [coupling.numel() + g.numel(), h.numel()])
        self.x0, self.lower, self.upper = (
            np.concatenate(
                [
                    np.full(
                        part.x.numel(),
                        default if (value := getattr(part, name)) is None else value,
                        dtype=float,
                    )
                    for part in parts
                ]
            )
            for name, default in (('x0', 0.0), ('lower', -np.inf), ('upper', np.inf))
        )
        self.limits = {'lbx': self.lower, 'ubx': self.upper, 'lbg': self.least, 'ubg': 0}

    def ipopt(self, **options: Any) -> Any:
        options = {f'ipopt.{key}': value for key, value in options.items()}
        return ca.nlpsol(
            'central', 'ipopt', self.nlp, QUIET_IPOPT | {'show_eval_warnings': False} | options
        )

    def kkt_errors(self, x: Array, p: Any = ()) -> tuple[float, float]:
        """Of feasibility and of stationarity, from x alone.

        A constraint's violation counts relative to its slope, if that is over 1. The multipliers
        are those that fit best by least squares, with the right signs, and with each inequality's
        product of multiplier and slack as one more error. That error counts relative to the
        cost's slope, if that is over 1.
        """
        nlp = self.nlp
        outputs = [ca.gradient(nlp['f'], nlp['x']), nlp['g'], ca.jacobian(nlp['g'], nlp['x'])]
        gradient, g, jacobian = (
            value.full() for value in ca.Function('kkt', [nlp['x'], nlp['p']], outputs)(x, p)
        )
        values = np.concatenate([g.ravel(), self.lower - x, x - self.upper])
        slopes = np.vstack([jacobian.reshape(-1, len(x)), -np.eye(len(x)), np.eye(len(x))])
        is_equality = np.append(self.least == 0, np.zeros(2 * len(x), dtype=bool))
        if not all(np.isfinite(array).all() for array in (x, gradient, g, jacobian)):
            return np.inf, np.inf
        sizes = np.abs(slopes).max(axis=1)
        violation = (np.where(is_equality, np.abs(values), values) / np.maximum(sizes, 1)).max()

        used = np.isfinite(values) & (sizes > 0)
        slack = np.where(is_equality, 0, np.maximum(-values, 0))[used] / sizes[used]
        matrix = np.vstack([slopes[used].T / sizes[used], np.diag(slack)])
        matrix = np.hstack([matrix, -matrix[:, is_equality[used]], np.zeros((len(matrix), 1))])
        target = np.append(-gradient, np.zeros(len(slack))) / max(np.abs(gradient).max(), 1)
        multipliers = optimize.nnls(matrix, target, maxiter=100 * matrix.shape[1])[0]
        return max(violation, 0.0), np.abs(matrix @ multipliers - target).max()

    def is_optimal(self, x: Array, p: Any = ()) -> bool:
        violation, stationarity = self.kkt_errors(x, p)
        return bool(violation <= FEASIBLE and stationarity <= STATIONARY)


def _items(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]
