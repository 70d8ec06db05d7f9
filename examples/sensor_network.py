"""Sensor network localisation with the solver alone: python examples/sensor_network.py

Sensors stand in a ring. Each has a rough fix of its own position, and measures the distance to the
next one. A sensor's part holds its own position and a copy of its neighbour's, and the coupling
makes each copy equal its original.
"""

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin import Subproblem, solve

FIX_NOISE, DISTANCE_NOISE = 0.3, 0.05


def network(sensors: int = 12, seed: int = 0) -> tuple[list[Subproblem], NDArray[np.float64]]:
    """The parts, and the true positions."""
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, sensors, endpoint=False)
    truth = sensors * np.column_stack([np.cos(angles), np.sin(angles)])
    fixes = truth + random.normal(0, FIX_NOISE, truth.shape)

    parts = []
    for i in range(sensors):
        j = (i + 1) % sensors
        distance = np.linalg.norm(truth[i] - truth[j]) + random.normal(0, DISTANCE_NOISE)
        own, neighbour = ca.SX.sym('own', 2), ca.SX.sym('neighbour', 2)
        residual = [
            # A fix appears in two parts, so each takes half of its weight.
            (own - fixes[i]) / (FIX_NOISE * np.sqrt(2)),
            (neighbour - fixes[j]) / (FIX_NOISE * np.sqrt(2)),
            (ca.norm_2(own - neighbour) - distance) / DISTANCE_NOISE,
        ]
        coupling = np.zeros((2 * sensors, 4))
        coupling[2 * i : 2 * i + 2, :2] = np.eye(2)
        coupling[2 * j : 2 * j + 2, 2:] = -np.eye(2)
        x, x0 = ca.vertcat(own, neighbour), np.append(fixes[i], fixes[j])
        parts.append(Subproblem(x=x, residual=residual, A=coupling, x0=x0))
    return parts, truth


if __name__ == '__main__':
    parts, truth = network()
    result = solve(parts)
    errors = np.linalg.norm(np.array([x[:2] for x in result.x]) - truth, axis=1)
    print(f'{result.reason} after {result.iterations} iterations')
    print(f'{result.numbers_up} numbers sent up, {result.numbers_down} down')
    print(f'mean position error {errors.mean():.3f} m')
