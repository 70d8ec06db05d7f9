"""An extended Kalman filter of the pose and, given priors, of the calibration as well."""

import time
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.datasets import Dataset
from benchmarks.peers import Update
from benchmarks.peers.model import INITIAL_NOISE, PERIOD, Calibration, Model
from benchmarks.peers.native import Buffered, compiled
from benchmarks.peers.steps import Sightings, cut

GATE = 5.0  # sigmas


def ekf(dataset: Dataset, model: Model, native: bool = False) -> Iterator[Update]:
    """With `native`, the equations run as compiled C."""
    steps = cut(dataset, model)
    predict, correct = (
        Buffered(compiled(function) if native else function) for function in _functions(model)
    )
    mean = [*dataset.initial_pose, *(model.calibration if model.priors else ())]
    spread = [INITIAL_NOISE] * 3 + list(model.priors or ())
    belief = np.concatenate([mean, np.diag(np.square(spread))[np.triu_indices(len(mean))]])
    motions = np.column_stack([steps.distances, steps.turns])
    sightings = np.column_stack(steps.sightings)
    for k, stamp in enumerate(steps.times.tolist()):
        events = [(predict, motions[k])] if k else []
        events += [(correct, row) for row in sightings[steps.bounds[k] : steps.bounds[k + 1]]]
        started = time.perf_counter()
        for function, row in events:
            function.inputs[0][:], function.inputs[1][:] = belief, row
            function.call()
            belief = function.outputs[0]
        seconds = time.perf_counter() - started
        yield Update(stamp, *belief[:3].tolist(), seconds)


def _functions(model: Model) -> Iterator[ca.Function]:
    """Each maps a belief, which is the mean and the covariance's triangle, to the next."""
    size = 3 + len(model.priors or ())
    state, triangle = ca.SX.sym('state', size), ca.SX.sym('P', ca.Sparsity.lower(size))
    for equations, width in ((_predict, 2), (_correct, len(Sightings._fields))):
        row = ca.SX.sym('row', width)
        mean, covariance = equations(state, ca.tril2symm(triangle), ca.vertsplit(row), model)
        before = ca.vertcat(state, *triangle.nonzeros())
        after = ca.vertcat(mean, *ca.tril(covariance).nonzeros())
        yield ca.Function(equations.__name__[1:], [before, row], [after], {'cse': True})


def _calibration(state: Any, model: Model) -> Calibration:
    return Calibration(*ca.vertsplit(state[3:])) if model.priors else model.calibration


def _predict(state: Any, covariance: Any, odometry: list[Any], model: Model) -> tuple[Any, Any]:
    distance, turn, direction = _calibration(state, model).motion(*odometry)
    errors = ca.SX.sym('errors', state.numel())
    move = _rotation(state[2] + direction) @ ca.vertcat(distance + errors[0], errors[1])
    moved = state + ca.vertcat(move, turn + errors[2], errors[3:, 0])
    variances = model.noise.motion_variances(*map(ca.fabs, odometry))
    variances += [prior**2 * PERIOD / model.calibration_time for prior in model.priors or ()]
    by_state, by_errors = ca.jacobian(moved, state), ca.jacobian(moved, errors)
    covariance = by_state @ covariance @ by_state.T
    covariance += by_errors @ ca.diag(ca.vertcat(*variances)) @ by_errors.T
    return tuple(ca.substitute([moved, covariance], [errors], [ca.SX.zeros(errors.shape)]))


def _correct(state: Any, covariance: Any, row: list[Any], model: Model) -> tuple[Any, Any]:
    """Bearing and then range, as two scalar updates about one linearisation point."""
    seen, calibration = Sightings(*row), _calibration(state, model)
    in_robot = _rotation(-state[2]) @ (ca.vertcat(seen.landmark_x, seen.landmark_y) - state[:2])
    point = _rotation(-seen.view_yaw) @ (in_robot - ca.vertcat(seen.view_x, seen.view_y))
    distance = point[0] if model.ranges_are_depths else ca.norm_2(point)
    distance = calibration.range_scale * distance + calibration.range_offset
    bearing = ca.atan2(point[1], point[0])
    mean = state
    for predicted, innovation, variance in (
        (bearing, ca.remainder(seen.bearing - bearing, 2 * np.pi), model.noise.bearing**2),
        (distance, seen.range - distance, model.noise.range_variance(distance)),
    ):
        slope = ca.jacobian(predicted, state)
        innovation -= slope @ (mean - state)
        cross = covariance @ slope.T
        variance += slope @ cross
        accepted = innovation**2 < GATE**2 * variance  # never, for NaN
        mean = mean + cross * ca.if_else(accepted, innovation / variance, 0)
        covariance = covariance - (cross * accepted / variance) @ cross.T
    return mean, covariance


def _rotation(angle: Any) -> Any:
    return ca.blockcat([[ca.cos(angle), -ca.sin(angle)], [ca.sin(angle), ca.cos(angle)]])
