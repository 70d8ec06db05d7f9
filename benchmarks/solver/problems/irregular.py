"""Problems whose multipliers are not unique at the solution, or not bounded."""

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from aladin_mhe.aladin import Subproblem
from benchmarks.solver.problems.hock_schittkowski import PROBLEMS
from benchmarks.solver.problems.splitting import Problem, Whole, deal, stated


def min_cost_flow(seed: int = 0, nodes: int = 6) -> Problem:
    """A part for each arc. The balances of the nodes, which are the coupling, add up to zero."""
    random, parts = np.random.default_rng(seed), []
    for tail in range(nodes):
        for head in ((tail + 1) % nodes, (tail + 2) % nodes):
            flow, incidence = ca.SX.sym('flow'), np.zeros((nodes, 1))
            incidence[[tail, head], 0] = 1, -1
            price, capacity = random.uniform(1, 9), random.uniform(3, 6)
            parts.append(Subproblem(x=flow, f=price * flow, lower=0, upper=capacity, A=incidence))
    return Problem(parts, np.r_[5, np.zeros(nodes - 3), -2, -3])


def transport(seed: int = 0, plants: int = 3, markets: int = 4) -> Problem:
    """Each plant ships all that it makes, and the markets want just that much in all."""
    random = np.random.default_rng(seed)
    plan, parts = random.uniform(0, 20, (plants, markets)), []
    for supply in plan.sum(axis=1):
        x, prices = ca.SX.sym('x', markets), ca.DM(random.uniform(1, 9, markets))
        parts.append(
            Subproblem(x=x, f=ca.dot(prices, x), g=ca.sum1(x) - supply, lower=0, A=np.eye(markets))
        )
    return Problem(parts, plan.sum(axis=0))


def consensus_ring(seed: int = 0, count: int = 5) -> Problem:
    """Each part agrees with the next, so the link that closes the ring says nothing new."""
    random, parts = np.random.default_rng(seed), []
    links = np.eye(count) - np.roll(np.eye(count), 1, axis=1)
    for k in range(count):
        x = ca.SX.sym('x', 2)
        cost = ca.sumsqr(x - random.normal(size=2)) + ca.exp(0.3 * x[0] * x[1])
        parts.append(Subproblem(x=x, f=cost, A=np.kron(links[:, [k]], np.eye(2))))
    return Problem(parts)


def nearest_rotation(seed: int = 0) -> Problem:
    """R'R = I as nine equations, of which three are there twice."""
    x = ca.SX.sym('x', 9)
    rotation = ca.reshape(x, 3, 3)
    target = np.eye(3) + 0.4 * np.random.default_rng(seed).normal(size=(3, 3))
    part = Subproblem(
        x=x,
        residual=ca.vec(rotation - target),
        g=ca.vec(rotation.T @ rotation - np.eye(3)),
        A=np.zeros((0, 9)),
        x0=np.eye(3).ravel(),
    )
    return Problem([part])


_HS55 = stated(
    [1, 2, 0, 0, 0, 2],
    19 / 3,
    lambda a, b, c, d, e, f: {
        'f': [a + 2 * b + 4 * e, ca.exp(a * d)],
        'g': [a + 2 * b + 5 * e - 6, a + b + c - 3, d + e + f - 2, a + d - 1, b + e - 2, c + f - 2],
    },
    lower=0,
    upper=[1, np.inf, np.inf, 1, np.inf, np.inf],
)


def dependent_equalities() -> dict[str, Problem]:
    return {
        'min-cost flow': min_cost_flow(),
        'transport': transport(),
        'consensus ring': consensus_ring(),
        'nearest rotation': nearest_rotation(),
        'HS55': deal(_HS55, 3),
    }


def as_two_inequalities(whole: Whole) -> Whole:
    return replace(whole, g=[], h=[*whole.h, *whole.g, *(-item for item in whole.g)])


EMPTY_INTERIOR = {
    'line as two inequalities': as_two_inequalities(
        stated([0, 0], 2, lambda x, y: {'f': [(x - 1) ** 2, (y - 2) ** 2], 'g': [x + y - 1]})
    ),
    'circle as two inequalities': as_two_inequalities(
        stated([1, 0.5], -(2**0.5), lambda x, y: {'f': [x, y], 'g': [x**2 + y**2 - 1]})
    ),
    **{
        f'HS{k}, two inequalities': as_two_inequalities(PROBLEMS[k])
        for k in (6, 14, 28, 39, 42, 48, 71, 77)
    },
    'three half-planes': stated(
        [2, 1], 5, lambda x, y: {'f': [(x - 1) ** 2, (y - 2) ** 2], 'ge': [x - y, y, -x]}
    ),
    'sum held at its bounds': stated(
        [0, 0, 0],
        2,
        lambda x, y, z: {'f': [x**2, y**2, (z - x) ** 2], 'ge': [x + y - 2]},
        upper=[1, 1, np.inf],
    ),
}


def _complementary(pairs: list[tuple[Any, Any]], **terms: Any) -> dict[str, Any]:
    """For each (variable, expression): the expression is not negative, and one of the two is 0.
    A bound keeps the variable from being negative."""
    return terms | {
        'g': [*terms.get('g', ()), *(variable * other for variable, other in pairs)],
        'ge': [*terms.get('ge', ()), *(other for _, other in pairs)],
    }


def with_products_at_most_zero(whole: Whole, products: int) -> Whole:
    """The other usual way to state complementarity."""
    return replace(whole, g=whole.g[:-products], h=[*whole.h, *whole.g[-products:]])


_BARD = stated(
    [0] * 5,
    17,
    lambda x, y, a, b, c: _complementary(
        [(a, 3 * x - y - 3), (b, 4 - x + y / 2), (c, 7 - x - y)],
        f=[(x - 5) ** 2, (2 * y + 1) ** 2],
        g=[2 * (y - 1) - 1.5 * x + a - b / 2 + c],
    ),
    lower=0,
)

COMPLEMENTARITY = {
    'Bard': _BARD,
    'Bard, products at most 0': with_products_at_most_zero(_BARD, 3),
    'Gauvin and Savard': stated(
        [7.5, 0, 1],
        20,
        lambda x, y, u: _complementary(
            [(y, 4 * (x + 2 * y - 30) + u), (u, 20 - x - y)], f=[x**2, (y - 10) ** 2]
        ),
        lower=0,
        upper=[15, np.inf, np.inf],
    ),
    'Jiang and Ralph': stated(
        [0, 0],
        0.5,
        lambda x, y: _complementary([(y, y - x)], f=[(x - 1) ** 2, y**2]),
        lower=[-np.inf, 0],
    ),
    'Scholtes': stated(
        [1, 1, 1],
        2,
        lambda x, y, z: _complementary(
            [(x, y - ca.exp(x) - ca.exp(z))], f=[(x + 1) ** 2, (y - 2.5) ** 2, (z + 1) ** 2]
        ),
        lower=[0, -np.inf, 0],
    ),
    'Stackelberg': stated(
        [0, 0, 0],
        -9800 / 3,
        lambda x, y, u: _complementary(
            [(u, y)], f=[x**2 / 2 - 95 * x, x * y / 2], g=[2 * y + x / 2 - 100 - u]
        ),
        lower=0,
        upper=[200, np.inf, np.inf],
    ),
    'Outrata': stated(
        [0] * 5,
        3.2077,
        lambda a, b, c, d, y: _complementary(
            [
                (a, (1 + 0.2 * y) * a - 3 - 1.333 * y - 0.333 * c + 2 * a * d),
                (b, (1 + 0.1 * y) * b - y + c + 2 * b * d),
                (c, 0.333 * a - b + 1 - 0.1 * y),
                (d, 9 + 0.1 * y - a**2 - b**2),
            ],
            f=[(a - 3) ** 2 / 2, (b - 4) ** 2 / 2],
        ),
        lower=0,
        upper=[*[np.inf] * 4, 10],
    ),
    'nearer axis': stated(
        [1, 1], 1, lambda x, y: {'f': [(x - 1) ** 2, (y - 2) ** 2], 'g': [x * y]}, lower=0
    ),
    'both at zero': stated([0, 1], 0, lambda x, y: {'f': [x, y], 'g': [x * y]}, lower=0),
}
