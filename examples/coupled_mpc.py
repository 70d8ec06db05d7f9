"""Distributed model predictive control with `Solver`: python examples/coupled_mpc.py

Electric vehicles speed up, each to its own goal, against air drag. They draw on one supply, whose
current is limited at every step of the horizon. Each vehicle is a part and so is the supply. The
problem is set up once; then each period gives it the measured speeds and applies the first input.
"""

from typing import Any

import casadi as ca
import numpy as np

from aladin_mhe.aladin import Solver, Subproblem

PERIOD, HORIZON = 0.25, 20  # s, steps
SPEEDS, GOALS = [2.0, 5.0, 0.5, 8.0], [12.0, 10.0, 9.0, 14.0]  # m/s
MOST_INPUT, SUPPLY = 2.0, 4.0  # m/s^2: of one vehicle, and of all together


def accelerate(speed: Any, drive: Any) -> Any:
    return speed + PERIOD * (drive - 0.004 * speed**2)


def vehicles(as_parameters: bool = True) -> tuple[list[Subproblem], Any]:
    """The parts, and b. A vehicle's parameter is its present speed."""
    parts = []
    for first, goal in zip(SPEEDS, GOALS, strict=True):
        now = ca.SX.sym('now') if as_parameters else first
        speeds, drives = ca.SX.sym('speed', HORIZON), ca.SX.sym('drive', HORIZON)
        vehicle = Subproblem(
            x=ca.vertcat(speeds, drives),
            p=now if as_parameters else None,
            residual=[speeds - goal, 0.5 * drives, 2 * ca.diff(drives)],
            g=speeds - accelerate(ca.vertcat(now, speeds[:-1]), drives),
            lower=np.repeat([0.0, -MOST_INPUT], HORIZON),
            upper=np.repeat([np.inf, MOST_INPUT], HORIZON),
            A=np.hstack([np.zeros((HORIZON, HORIZON)), np.eye(HORIZON)]),
        )
        parts.append(vehicle)
    total = ca.SX.sym('total', HORIZON)
    parts.append(Subproblem(x=total, residual=0.1 * total, upper=SUPPLY, A=-np.eye(HORIZON)))
    return parts, np.zeros(HORIZON)


if __name__ == '__main__':
    solver, speeds = Solver(*vehicles()), np.array(SPEEDS)
    for step in range(40):
        result = solver.solve(p=[*speeds, None])  # the supply has no parameter
        drives = np.array([x[HORIZON] for x in result.x[:-1]])
        if step % 5 == 0 or not result.converged:
            print(
                f'{step * PERIOD:5.2f} s: {result.reason} after {result.iterations:2} iterations, '
                f'supply {drives.sum():.2f}, speeds {speeds.round(1)}'
            )
        speeds = accelerate(speeds, drives)
