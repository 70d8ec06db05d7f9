"""The paper's moving-horizon problem (16), split into sub-windows as in (17) to (20)."""

import functools
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from aladin_mhe.aladin import Subproblem
from aladin_mhe.aladin.problem import Array
from aladin_mhe.aladin.reference import QUIET_IPOPT, solve_whole

HORIZON = 25
START = (0.1, 0.1, 0.0)

# The paper does not state these.
PERIOD = 0.2
NOISE = np.array([0.05, 0.01])
PRIOR_NOISE = 0.1
_GOAL = (2.5, 2.0, 0.0)
_LIMITS = (0.6, np.pi / 4)
_LOOKAHEAD = 10


def dynamics(state: Any, control: Any) -> Any:
    rates = control[0] * ca.cos(state[2]), control[0] * ca.sin(state[2]), control[1]
    return state + PERIOD * ca.vertcat(*rates)


@functools.cache
def reference(steps: int) -> tuple[Array, Array]:
    """States and controls of a robot that MPC drives from the start to a goal."""
    start, controls = ca.SX.sym('start', 3), ca.SX.sym('controls', 2, _LOOKAHEAD)
    state, cost = start, 0
    for control in ca.horzsplit(controls):
        state = dynamics(state, control)
        cost += ca.dot([1, 5, 0.1], (state - _GOAL) ** 2) + ca.dot([0.5, 0.05], control**2)
    mpc = ca.nlpsol('mpc', 'ipopt', {'x': ca.vec(controls), 'p': start, 'f': cost}, QUIET_IPOPT)
    limits, plan = np.tile(_LIMITS, _LOOKAHEAD), np.zeros(2 * _LOOKAHEAD)
    states, applied = [np.array(START)], []
    for _ in range(steps):
        plan = mpc(x0=plan, p=states[-1], lbx=-limits, ubx=limits)['x'].full().ravel()
        applied.append(plan[:2])
        states.append(dynamics(ca.DM(states[-1]), plan[:2]).full().ravel())
    return np.array(states), np.array(applied)


def subproblems(
    parts: int, seed: int, *, weighted: bool, horizon: int = HORIZON
) -> list[Subproblem]:
    """Noisy data, weighted by 1/sigma or by 1. Positions start at the truth and headings at 0."""
    states, controls = reference(horizon)
    random = np.random.default_rng(seed)
    exact = np.column_stack([np.hypot(*states[:, :2].T), np.arctan2(states[:, 1], states[:, 0])])
    measured = exact + NOISE * random.standard_normal(exact.shape)
    prior = states[0] + PRIOR_NOISE * random.standard_normal(3)
    weights, prior_weight = (1 / NOISE, 1 / PRIOR_NOISE) if weighted else (np.ones(2), 1.0)

    problem = []
    for i, (first, last) in enumerate(pairwise(_cuts(horizon, parts))):
        x = ca.SX.sym(f'x{i}', 3, last - first + 1)
        poses = ca.horzsplit(x)
        residuals = [prior_weight * (poses[0] - prior)] if i == 0 else []
        owned = range(first, last + 1 if last == horizon else last)
        residuals += [weights * _error(poses[k - first], measured[k]) for k in owned]
        gaps = [b - dynamics(a, controls[first + k]) for k, (a, b) in enumerate(pairwise(poses))]
        coupling = np.zeros((3 * (parts - 1), x.numel()))
        if i > 0:
            coupling[3 * i - 3 : 3 * i, :3] = -np.eye(3)
        if i < parts - 1:
            coupling[3 * i : 3 * i + 3, -3:] = np.eye(3)
        guess = (states[first : last + 1] * [1, 1, 0]).ravel()
        problem.append(Subproblem(x=ca.vec(x), residual=residuals, g=gaps, A=coupling, x0=guess))
    return problem


def optimum(problem: list[Subproblem]) -> list[Array]:
    """IPOPT's, from the true states: from the paper's guess it can end a whole turn away."""
    states, _ = reference(HORIZON)
    start = [states[a : b + 1].ravel() for a, b in pairwise(_cuts(HORIZON, len(problem)))]
    return solve_whole(problem, start=start)[0]


def _error(pose: Any, measured: Array) -> Any:
    turn = ca.atan2(pose[1], pose[0]) - measured[1]
    return ca.vertcat(ca.norm_2(pose[:2]) - measured[0], ca.atan2(ca.sin(turn), ca.cos(turn)))


def _cuts(horizon: int, parts: int) -> list[int]:
    """The first stage of each part, and the horizon last. Lengths differ by one at most."""
    return [horizon * k // parts for k in range(parts + 1)]
