"""The moving-horizon problem that Fatrop, IPOPT and do-mpc solve, for range-bearing sightings.

A stage is a motion and the sightings at its end. A problem's size is fixed, so each stage has
room for as many sightings as the fullest, and the spare room has no weight.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import casadi as ca
import numpy as np

from aladin_mhe.geometry import compose
from benchmarks.peers import Array, Update
from benchmarks.peers.model import HORIZON, INITIAL_NOISE, Model
from benchmarks.peers.native import Buffered
from benchmarks.peers.steps import SensorSteps

MOTION, WHITENER, COUNT, FIRST_SLOT = slice(0, 3), slice(3, 12), 12, 13
SLOT = 6
ARRIVAL = 12
"""Numbers in the arrival cost: the mean, then the information matrix."""

Solve = Callable[[Array, Array, Array], None]
"""Given the arrival cost and the stages, improves the poses in place."""


def stage_rows(steps: SensorSteps, model: Model) -> Array:
    """A row for each step, after enough of standing still to fill the first window."""
    counts = np.diff(steps.bounds)
    step = np.arange(len(counts)).repeat(counts)
    slots = np.tile([1e6, 1e6, 0.0, 0.0, 0.0, 0.0], (len(counts), counts.max(), 1))
    slots[step, np.arange(len(step)) - steps.bounds[step]] = np.column_stack(
        [*steps.sightings[:4], 1 / steps.range_noises, np.full(len(step), 1 / model.noise.bearing)]
    )
    columns = steps.motions, steps.whiteners.transpose(0, 2, 1), counts, slots
    rows = np.hstack([column.reshape(len(counts), -1) for column in columns])
    standing = rows[:1].repeat(HORIZON, axis=0)
    standing[:, COUNT] = standing[:, FIRST_SLOT + 4 :: SLOT] = standing[
        :, FIRST_SLOT + 5 :: SLOT
    ] = 0
    return np.vstack([standing, rows])


def whitened_motion(error: Any, stage: Any) -> Any:
    return ca.reshape(stage[WHITENER], 3, 3) @ error


def sighting_residuals(pose: Any, stage: Any, count: int | None = None) -> Any:
    """Of the first `count` slots; by default, of all."""
    residuals = []
    for start in range(FIRST_SLOT, stage.numel(), SLOT)[:count]:
        x, y, distance, bearing, *weights = ca.vertsplit(stage[start : start + SLOT])
        x, y = x - pose[0], y - pose[1]
        residuals.append(weights[0] * (ca.sqrt(x**2 + y**2) - distance))
        residuals.append(weights[1] * ca.remainder(ca.atan2(y, x) - pose[2] - bearing, math.tau))
    return ca.vertcat(*residuals)


def stage_residuals(before: Any, after: Any, stage: Any, count: int | None = None) -> Any:
    (x, y, turn), cos, sin = ca.vertsplit(after - before), ca.cos(before[2]), ca.sin(before[2])
    error = ca.vertcat(cos * x + sin * y, cos * y - sin * x, turn) - stage[MOTION]
    return ca.vertcat(whitened_motion(error, stage), sighting_residuals(after, stage, count))


def arrival_cost(pose: Any, arrival: Any) -> Any:
    return ca.bilin(ca.reshape(arrival[3:], 3, 3), pose - arrival[:3]) / 2


def marginaliser(width: int) -> ca.Function:
    """The next arrival cost: the Schur complement of the oldest stage, about its two poses."""
    arrival, stage = ca.SX.sym('arrival', ARRIVAL), ca.SX.sym('stage', width)
    poses = ca.SX.sym('poses', 6)
    residuals = stage_residuals(poses[:3], poses[3:], stage)
    slope, prior = ca.jacobian(residuals, poses), arrival_cost(poses[:3], arrival)
    hessian, gradient = ca.hessian(prior, poses)
    hessian, gradient = hessian + slope.T @ slope, gradient + slope.T @ residuals
    gain = hessian[3:, :3] @ ca.inv(hessian[:3, :3])
    information = hessian[3:, 3:] - gain @ hessian[:3, 3:]
    mean = poses[3:] - ca.solve(information, gradient[3:] - gain @ gradient[:3])
    information = (information + information.T) / 2
    return ca.Function('leave', [arrival, stage, poses], [ca.vertcat(mean, ca.vec(information))])


def slide(
    steps: SensorSteps, model: Model, stages: Array, marginalise: ca.Function, solve: Solve
) -> Iterator[Update]:
    """Timed: the arrival cost, shifting the last solution into a warm start, and the solve."""
    leave = Buffered(marginalise)
    arrival = np.concatenate([steps.start, np.eye(3).ravel() / INITIAL_NOISE**2])
    poses = np.tile(steps.start, (HORIZON + 1, 1))
    for k, stamp in enumerate(steps.times.tolist()):
        motion = tuple(steps.motions[k].tolist())
        started = time.perf_counter()
        for buffer, value in zip(leave.inputs, (arrival, stages[k], poses[:2]), strict=True):
            buffer[:] = value.ravel()
        leave.call()
        arrival = leave.outputs[0]
        poses[:-1] = poses[1:]
        poses[-1] = compose(poses[-2].tolist(), motion)
        solve(arrival, stages[k + 1 : k + 1 + HORIZON], poses)
        seconds = time.perf_counter() - started
        yield Update(stamp, *compose(poses[-1].tolist(), (-model.sensor_x, 0.0, 0.0)), seconds)
