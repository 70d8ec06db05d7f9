"""The WSCC nine-bus network (Anderson and Fouad; costs as in MATPOWER's case9) in three areas."""

from typing import Any

import casadi as ca
import numpy as np

from benchmarks.solver.problems.splitting import Problem, Share, Whole, share_out

_BASE = 100.0  # MVA
_LINES = (  # buses, resistance, reactance, charging
    (0, 3, 0.0, 0.0576, 0.0),
    (3, 4, 0.017, 0.092, 0.158),
    (4, 5, 0.039, 0.17, 0.358),
    (2, 5, 0.0, 0.0586, 0.0),
    (5, 6, 0.0119, 0.1008, 0.209),
    (6, 7, 0.0085, 0.072, 0.149),
    (7, 1, 0.0, 0.0625, 0.0),
    (7, 8, 0.032, 0.161, 0.306),
    (8, 3, 0.01, 0.085, 0.176),
)
_LOADS = {4: (0.9, 0.3), 6: (1.0, 0.35), 8: (1.25, 0.5)}
_COSTS = (0.11, 5.0, 150.0), (0.085, 1.2, 600.0), (0.1225, 1.0, 335.0)  # per MW^2, per MW, fixed
_AREAS = (0, 3, 4), (1, 7, 8), (2, 5, 6)  # generator k is at bus k, in area k


def _injections(voltage: Any, angle: Any) -> tuple[list[Any], list[Any]]:
    """The active and the reactive power that each bus gives to its lines."""
    active, reactive = [0] * 9, [0] * 9
    for one, other, resistance, reactance, charging in _LINES:
        y = 1 / complex(resistance, reactance)
        for i, j in ((one, other), (other, one)):
            cos, sin = (voltage[i] * voltage[j] * f(angle[i] - angle[j]) for f in (ca.cos, ca.sin))
            active[i] += y.real * (voltage[i] ** 2 - cos) - y.imag * sin
            reactive[i] += (
                y.imag * (cos - voltage[i] ** 2) - y.real * sin - charging / 2 * voltage[i] ** 2
            )
    return active, reactive


def network(task: str) -> Problem:
    """`task` is 'flow', 'dispatch' (voltages held, no limits) or 'optimal flow' (with limits)."""
    x = ca.SX.sym('x', 24)
    voltage, angle, p, q = ca.vertsplit(x, [0, 9, 18, 21, 24])
    active, reactive = _injections(voltage, angle)
    shares = []
    for k, buses in enumerate(_AREAS):
        g = [angle[0]] if k == 0 else []
        for bus in buses:
            given = (p[k], q[k]) if bus == k else [-load for load in _LOADS.get(bus, (0, 0))]
            g += [active[bus] - given[0], reactive[bus] - given[1]]
        if task != 'optimal flow':
            g.append(voltage[k] - 1)
        if task == 'flow' and k:
            g.append(p[k] - (1.63, 0.85)[k - 1])
        cost = ca.dot(ca.DM(_COSTS[k]), (_BASE * p[k]) ** ca.DM([2, 1, 0]))
        shares.append(Share(f=[] if task == 'flow' else [cost], g=g))
    limits = {}
    if task == 'optimal flow':
        limits['lower'] = [0.9] * 9 + [-np.inf] * 9 + [0.1] * 3 + [-3] * 3
        limits['upper'] = [1.1] * 9 + [np.inf] * 9 + [2.5, 3.0, 2.7] + [3] * 3
    return share_out(Whole(x=x, x0=[1] * 9 + [0] * 15, **limits), shares)


def state_estimation(seed: int = 0) -> Problem:
    """From noisy voltages and injections at every bus, from a flat start."""
    x, random = ca.SX.sym('x', 18), np.random.default_rng(seed)
    measured = ca.horzcat(x[:9], *(ca.vertcat(*power) for power in _injections(x[:9], x[9:])))
    voltages = [1.0, 1.0, 1.0, 0.987, 0.975, 1.003, 0.986, 0.996, 0.958]
    truth = np.append(voltages, np.radians([0, 9.67, 4.77, -2.41, -4.02, 1.93, 0.62, 3.8, -4.35]))
    noise = np.tile([0.004, 0.01, 0.01], (9, 1))
    readings = ca.Function('readings', [x], [measured])(truth) + noise * random.normal(size=(9, 3))
    errors = (measured - readings) / noise
    shares = [
        Share(residual=[errors[bus, :].T for bus in buses], g=[x[9]] * (k == 0))
        for k, buses in enumerate(_AREAS)
    ]
    return share_out(Whole(x=x, x0=[1] * 9 + [0] * 9), shares)
