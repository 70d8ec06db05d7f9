"""Problems that come in parts by nature."""

import casadi as ca
import numpy as np
from scipy import sparse

from aladin_mhe.aladin import Subproblem
from benchmarks.solver.problems.splitting import Problem, Share, Whole, share_out


def bilinear() -> Problem:
    """Houska, Frasch and Diehl (2016): convex only along the coupling."""
    x = ca.SX.sym('x', 2)
    return Problem([Subproblem(x=x, f=x[0] * x[1], A=[[1, -1]], x0=[1, 2])])


def tutorial() -> Problem:
    """The first example of ALADIN-alpha (Engelmann and others, 2022)."""
    x, y = ca.SX.sym('x'), ca.SX.sym('y', 2)
    product = y[0] * y[1]
    return Problem(
        [
            Subproblem(x=x, f=2 * (x - 1) ** 2, A=[[1]]),
            Subproblem(x=y, f=(y[1] - 2) ** 2, h=[-1 - product, product - 1.5], A=[[-1, 0]]),
        ]
    )


def rosenbrock(variables: int, count: int, least_squares: bool) -> Problem:
    """The chained Rosenbrock function."""
    x = ca.SX.sym('x', variables)
    links = [ca.vertcat(10 * (x[i + 1] - x[i] ** 2), 1 - x[i]) for i in range(variables - 1)]
    runs = [[links[i] for i in run] for run in np.array_split(range(variables - 1), count)]
    shares = [
        Share(residual=run) if least_squares else Share(f=list(map(ca.sumsqr, run))) for run in runs
    ]
    return share_out(Whole(x=x, x0=np.resize([-1.2, 1], variables)), shares)


def regression(loss: str, count: int = 6, features: int = 5, samples: int = 30) -> Problem:
    """Consensus on one model's weights. `loss` is 'squares', 'logistic', 'cauchy' or 'lasso'."""
    random, x = (
        np.random.default_rng(0),
        ca.SX.sym('x', 2 * features if loss == 'lasso' else features),
    )
    w, truth, shares = x[:features], random.normal(size=features) * (np.arange(features) % 2), []
    for _ in range(count):
        data = random.normal(size=(samples, features))
        values, predicted = data @ truth + 0.3 * random.normal(size=samples), ca.mtimes(data, w)
        costs = {
            'logistic': ca.log1p(ca.exp(-ca.DM(np.sign(values)) * predicted)),
            'cauchy': ca.log1p((predicted - values) ** 2 / 0.1),
            'lasso': (predicted - values) ** 2,
        }
        shares.append(
            Share(f=[costs[loss]]) if loss in costs else Share(residual=[predicted - values])
        )
    if loss == 'lasso':
        shares.append(Share(f=[30 * x[features:]], h=[w - x[features:], -w - x[features:]]))
    return share_out(Whole(x=x, x0=0), shares)


def reactor_control(steps: int = 24, count: int = 4) -> Problem:
    """Optimal control of an exothermic stirred tank (Hicks and Ray, 1971), split in time."""
    states, cooling = ca.SX.sym('states', 2, steps + 1), ca.SX.sym('cooling', steps)
    stages = []
    for k in range(steps):
        concentration, temperature = ca.vertsplit(states[:, k])
        rate = 300 * concentration * ca.exp(-5 / temperature)
        heat = (0.3947 - temperature) / 20 + rate - 1.95e-4 * cooling[k] * (temperature - 0.3816)
        change = ca.vertcat((1 - concentration) / 20 - rate, heat)
        error = ca.vertcat(1e3 * (states[:, k + 1] - [0.0944, 0.7766]), 0.1 * (cooling[k] - 340))
        stages.append((error, states[:, k + 1] - states[:, k] - 0.5 * change))
    runs = [[stages[k] for k in run] for run in np.array_split(range(steps), count)]
    shares = [Share(residual=[e for e, _ in run], g=[g for _, g in run]) for run in runs]
    first = [0.1367, 0.7293]
    whole = Whole(
        x=ca.vertcat(ca.vec(states), cooling),
        x0=first * (steps + 1) + [390] * steps,
        lower=first + [0, 0.3] * steps + [0] * steps,
        upper=first + [1, 1] * steps + [500] * steps,
    )
    return share_out(whole, shares)


def shared_budget(count: int, bounded: bool = False) -> Problem:
    """Each part wants its own amount of two goods, and one budget pays for all."""
    random, parts = np.random.default_rng(0), []
    for wanted, price in zip(
        random.uniform(1, 3, (count, 2)), random.uniform(0.5, 2, (count, 1, 2)), strict=True
    ):
        x = ca.SX.sym('x', 2)
        f = ca.sumsqr(x - wanted) + ca.exp(0.3 * x[0] - 0.2 * x[1])
        parts.append(Subproblem(x=x, f=f, A=price, lower=0 if bounded else None))
    return Problem(parts, [2.0 * count])


def star(count: int) -> Problem:
    """Every leaf has a copy of the hub's position, and its distance to a beacon of its own."""
    random, hub = np.random.default_rng(0), ca.SX.sym('hub', 2)
    rows = 2 * (count - 1)
    to_hub = sparse.coo_matrix((-np.ones(rows), (np.arange(rows), np.arange(rows) % 2)))
    parts = [Subproblem(x=hub, residual=0.1 * hub, A=to_hub)]
    for k, beacon in enumerate(random.normal(0, 10, (count - 1, 2))):
        x, fix = ca.SX.sym('x', 2), random.normal([1, 2], 1)
        distance = np.linalg.norm(beacon - [1, 2]) + random.normal(0, 0.1)
        own = sparse.coo_matrix(([1.0, 1.0], ([2 * k, 2 * k + 1], [0, 1])), shape=(rows, 2))
        parts.append(
            Subproblem(x=x, residual=ca.vertcat(x - fix, ca.norm_2(x - beacon) - distance), A=own)
        )
    return Problem(parts)
