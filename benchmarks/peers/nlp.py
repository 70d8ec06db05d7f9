"""Fatrop and IPOPT through CasADi, with compiled functions and a Gauss-Newton Hessian."""

import functools
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.datasets import Dataset
from benchmarks.peers import Array, Update, window
from benchmarks.peers.model import HORIZON, Model
from benchmarks.peers.native import Buffered, compiled
from benchmarks.peers.steps import cut_for_smoothers

TOLERANCE = 30.0
"""Of the cost's gradient: about the loosest that leaves the RMSE on Woods within 1 %."""

IPOPT_OPTIONS = {
    'print_time': False,
    'calc_lam_p': False,
    'ipopt': {
        'print_level': 0,
        'sb': 'yes',
        'tol': TOLERANCE,
        'dual_inf_tol': TOLERANCE,
        'nlp_scaling_method': 'none',
        'warm_start_init_point': 'yes',
        'fast_step_computation': 'yes',
        'mumps_permuting_scaling': 0,
        'mumps_scaling': 0,
        'mumps_mem_percent': 50,
    },
}
_FATROP_OPTIONS = {
    'print_time': False,
    'calc_lam_p': False,
    'structure_detection': 'auto',
    'equality': [True] * 3 * HORIZON,
    'fatrop': {'print_level': 0, 'tol': TOLERANCE},
}


def nlp_mhe(dataset: Dataset, model: Model, plugin: str) -> Iterator[Update]:
    """`plugin` is `fatrop` or `ipopt`."""
    steps = cut_for_smoothers(dataset, model)
    stages = window.stage_rows(steps, model)
    solver = Buffered(_solver(plugin, stages.shape[1]))
    guess, parameters = solver.inputs[0].reshape(-1, 3), solver.inputs[1]
    solution = solver.outputs[0].reshape(-1, 3)

    def solve(arrival: Array, rows: Array, poses: Array) -> None:
        parameters[: window.ARRIVAL], parameters[window.ARRIVAL :] = arrival, rows.ravel()
        guess[::2] = poses
        np.subtract(poses[1:], poses[:-1], out=guess[1::2])
        solver.call()
        poses[:] = solution[::2]

    return window.slide(steps, model, stages, _marginaliser(stages.shape[1]), solve)


@functools.cache
def _marginaliser(width: int) -> ca.Function:
    return compiled(window.marginaliser(width))


@functools.cache
def _solver(plugin: str, width: int) -> ca.Function:
    """From a guess and parameters to the optimum. Poses alternate with their differences."""
    x = ca.MX.sym('x', 6 * HORIZON + 3)
    p = ca.MX.sym('p', window.ARRIVAL + width * HORIZON)
    arrival, stages = p[: window.ARRIVAL], ca.reshape(p[window.ARRIVAL :], width, HORIZON)
    pairs = ca.reshape(x[:-3], 6, HORIZON)
    g = ca.vec(ca.horzcat(pairs[:3, 1:], x[-3:]) - pairs[:3, :] - pairs[3:, :])

    def over_stages(order: int) -> Any:
        return _stage_function(width, order).map(HORIZON)(stages[window.COUNT, :], pairs, stages)

    prior = window.arrival_cost(x[:3], arrival)
    f = prior + ca.sum2(over_stages(0))
    gradient = ca.gradient(prior, x) + ca.vertcat(ca.vec(over_stages(1)), ca.DM.zeros(3))
    hessian = ca.diagcat(*ca.horzsplit(over_stages(2), 6), ca.DM.zeros(3, 3))
    hessian += ca.diagcat(ca.reshape(arrival[3:], 3, 3), ca.MX(6 * HORIZON, 6 * HORIZON))
    lam_f, lam_g = ca.MX.sym('lam_f'), ca.MX.sym('lam_g', g.shape)
    slope = ca.evalf(ca.jacobian(g, x))

    if plugin == 'fatrop':
        first, second = [gradient], [lam_f * gradient + slope.T @ lam_g, lam_f * hessian]
    else:
        first, second = [f, gradient], [ca.triu(lam_f * hessian)]
    functions = [
        ca.Function('nlp_f', [x, p], [f]),
        ca.Function('nlp_grad_f', [x, p], first),
        ca.Function('nlp_hess_l', [x, p, lam_f, lam_g], second),
        ca.Function('nlp_g', [x, p], [g]),
        ca.Function('nlp_jac_g', [x, p], [g, slope]),
    ]
    options = _FATROP_OPTIONS if plugin == 'fatrop' else IPOPT_OPTIONS
    cache = {one.name(): one if plugin == 'fatrop' else compiled(one) for one in functions}
    options = options | {'cache': cache}
    solver = ca.nlpsol('solver', plugin, {'x': x, 'p': p, 'f': f, 'g': g}, options)
    solve = ca.Function('solve', [x, p], [solver(x0=x, p=p, lbg=0, ubg=0)['x']])
    return compiled(solve, ('fatrop', 'blasfeo')) if plugin == 'fatrop' else solve


def _stage_function(width: int, order: int) -> ca.Function:
    """A stage's cost, gradient or Hessian. It switches on the count, so spare room is free."""
    pair, stage = ca.SX.sym('pair', 6), ca.SX.sym('stage', width)
    cases = []
    for count in range((width - window.FIRST_SLOT) // window.SLOT + 1):
        ends = ca.SX.sym('ends', 6)
        residuals = window.stage_residuals(ends[:3], ends[3:], stage, count)
        slope = ca.jacobian(residuals, ends)
        to_ends = ca.sparsify(ca.DM(np.kron([[1, 0], [1, 1]], np.eye(3))))
        cost = ca.sumsqr(residuals) / 2
        value = [cost, to_ends.T @ ca.gradient(cost, ends), to_ends.T @ (slope.T @ slope) @ to_ends]
        value = ca.densify(ca.substitute(value[order], ends, to_ends @ pair))
        cases.append(ca.Function(f'stage_{order}_{count}', [pair, stage], [value], {'cse': True}))
    return ca.Function.conditional(f'stage_{order}', cases[:-1], cases[-1])
