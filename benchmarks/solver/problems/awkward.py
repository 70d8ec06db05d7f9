"""Problems that are badly scaled, degenerate at the start, or without a solution."""

from dataclasses import replace

import casadi as ca
import numpy as np

from benchmarks.solver.problems.hock_schittkowski import PROBLEMS
from benchmarks.solver.problems.splitting import Whole, stated


def rescaled(whole: Whole, cost: float = 1, constraints: float = 1, variables: float = 1) -> Whole:
    """In other units. Only every second variable changes its unit."""
    unit = np.resize([variables, 1.0], whole.x.numel())
    f, g, h = (
        [factor * ca.substitute(item, whole.x, whole.x / unit) for item in items]
        for factor, items in ((cost, whole.f), (constraints, whole.g), (constraints, whole.h))
    )
    x0, lower, upper = (unit * values for values in (whole.x0, whole.lower, whole.upper))
    return replace(
        whole, f=f, g=g, h=h, x0=x0, lower=lower, upper=upper, optimum=cost * whole.optimum
    )


_EARTH = 6.4e6

BADLY_SCALED = {
    'HS71, cost times 1e8': rescaled(PROBLEMS[71], cost=1e8),
    'HS77, cost times 1e-6': rescaled(PROBLEMS[77], cost=1e-6),
    'HS79, constraints times 1e6': rescaled(PROBLEMS[79], constraints=1e6),
    'HS43, constraints times 1e-5': rescaled(PROBLEMS[43], constraints=1e-5),
    'HS78, variables times 1e4': rescaled(PROBLEMS[78], variables=1e4),
    'HS65, variables times 1e-4': rescaled(PROBLEMS[65], variables=1e-4),
    'least squares near 6.4e6': stated(
        [0, 0],
        np.nan,
        lambda x, y: {
            'residual': [
                x - _EARTH - 0.3,
                3 * (y - _EARTH + 0.7),
                10 * (x - y - 0.1),
                0.7 * (x + y) - 1.4 * _EARTH,
            ]
        },
    ),
    'Brown, badly scaled': stated(
        [1, 1], 0, lambda x, y: {'residual': [x - 1e6, y - 2e-6, x * y - 2]}
    ),
    'Powell, badly scaled': stated(
        [0, 1], 0, lambda x, y: {'residual': [1e4 * x * y - 1, ca.exp(-x) + ca.exp(-y) - 1.0001]}
    ),
}

DEGENERATE = {
    'circle, from its centre': stated(
        [0, 0], 1, lambda x, y: {'f': [x**2, 2 * y**2], 'g': [x**2 + y**2 - 1]}
    ),
    'Maratos': stated(
        [0.8, 0.6], -1, lambda x, y: {'f': [2 * (x**2 + y**2 - 1), -x], 'g': [x**2 + y**2 - 1]}
    ),
    'Waechter and Biegler': stated(
        [-2, 3, 1],
        1,
        lambda x, y, z: {'f': [x], 'g': [x**2 - y - 1, x - z - 0.5]},
        lower=[-np.inf, 0, 0],
    ),
    'Powell, singular': stated(
        [3, -1, 0, 1],
        0,
        lambda a, b, c, d: {
            'residual': [a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2]
        },
    ),
    'Freudenstein and Roth': stated(
        [0.5, -2],
        np.nan,
        lambda x, y: {
            'residual': [x - 13 + ((5 - y) * y - 2) * y, x - 29 + ((y + 1) * y - 14) * y]
        },
    ),
    'no interior': stated(
        [1, 1, 1], 1, lambda x, y, z: {'f': [(x - 1) ** 2, y, (z - 2) ** 2], 'g': [x + y]}, lower=0
    ),
}

WITHOUT_SOLUTION = {
    'x^2 + y^2 + 1 = 0': stated(
        [0, 0], np.nan, lambda x, y: {'f': [x**2, y**2], 'g': [x**2 + y**2 + 1]}
    ),
    'discs apart': stated(
        [1, 1],
        np.nan,
        lambda x, y: {'f': [x + y], 'ge': [1 - x**2 - y**2, 1 - (x - 3) ** 2 - y**2]},
    ),
    'line outside the bounds': stated(
        [0, 0], np.nan, lambda x, y: {'f': [x**2, y], 'g': [x + y - 3]}, lower=0, upper=1
    ),
    'circle and line just apart': stated(
        [1, 1], np.nan, lambda x, y: {'f': [x], 'g': [x**2 + y**2 - 1, y - 1.001]}
    ),
    'unbounded': stated([1, 1], np.nan, lambda x, y: {'f': [-x, (y - 1) ** 2], 'ge': [x - y]}),
}
