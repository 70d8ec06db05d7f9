"""GTSAM's fixed-lag smoothers, on native factors only."""

import math
import time
from collections.abc import Iterator
from typing import Any

import gtsam
import numpy as np
from gtsam.symbol_shorthand import L, X

from aladin_mhe.geometry import compose
from benchmarks.datasets import Dataset
from benchmarks.peers import Update
from benchmarks.peers.model import HORIZON, INITIAL_NOISE, Model
from benchmarks.peers.steps import Sightings, cut_for_smoothers

_SURVEYED = gtsam.noiseModel.Isotropic.Sigma(2, 1e-4)


def fixed_lag(
    dataset: Dataset,
    model: Model,
    batch: bool = False,
    unary: bool = True,
    huber: float | None = None,
) -> Iterator[Update]:
    """Only `update` and the query of the newest pose are timed, not the making of factors.

    With `unary`, a range and bearing is a point in a KnownLandmarkFactor, and the graph holds
    poses only. Otherwise, and for a range alone, landmarks are variables with a tight prior.
    """
    steps = cut_for_smoothers(dataset, model)
    smoother = _batch_smoother() if batch else _incremental_smoother()
    sightings = list(map(Sightings._make, np.column_stack(steps.sightings).tolist()))
    keys: dict[tuple[float, ...], int] = {}
    pose = gtsam.Pose2(*steps.start)
    for k, stamp in enumerate(steps.times.tolist()):
        graph, guesses = gtsam.NonlinearFactorGraph(), gtsam.Values()
        if k:
            motion = gtsam.Pose2(*steps.motions[k])
            noise = gtsam.noiseModel.Gaussian.SqrtInformation(steps.whiteners[k])
            graph.add(gtsam.BetweenFactorPose2(X(k - 1), X(k), motion, noise))
            pose = pose.compose(motion)
        else:
            graph.addPriorPose2(X(0), pose, gtsam.noiseModel.Isotropic.Sigma(3, INITIAL_NOISE))
        guesses.insert(X(k), pose)
        for i in range(*steps.bounds[k : k + 2]):
            seen, key = sightings[i], None
            if not unary or math.isnan(seen.bearing):
                if (place := seen[:2]) not in keys:
                    keys[place] = L(len(keys))
                    guesses.insert(keys[place], np.array(place))
                    graph.addPriorPoint2(keys[place], np.array(place), _SURVEYED)
                key = keys[place]
            graph.add(_factor(X(k), key, seen, steps.range_noises[i], model.noise.bearing, huber))
        # Time is counted in steps. Landmarks whose stamps were not renewed would be marginalised.
        stamps = dict.fromkeys([X(k), *keys.values()], float(k))
        started = time.perf_counter()
        smoother.update(graph, guesses, stamps)
        pose = smoother.calculateEstimatePose2(X(k))
        seconds = time.perf_counter() - started
        robot = compose((pose.x(), pose.y(), pose.theta()), (-model.sensor_x, 0.0, 0.0))
        yield Update(stamp, *robot, seconds)


def _incremental_smoother() -> Any:
    parameters = gtsam.ISAM2Params()
    parameters.findUnusedFactorSlots = True  # or the graph grows without end
    parameters.relinearizeSkip = 1
    parameters.enablePartialRelinearizationCheck = True
    return gtsam.IncrementalFixedLagSmoother(HORIZON, parameters)


def _batch_smoother() -> Any:
    parameters = gtsam.LevenbergMarquardtParams()
    parameters.setMaxIterations(1)  # the start is warm
    return gtsam.BatchFixedLagSmoother(HORIZON, parameters)


def _factor(
    pose: int,
    landmark: int | None,
    seen: Sightings,
    range_noise: float,
    bearing_noise: float,
    huber: float | None,
) -> Any:
    def robust(noise: Any) -> Any:
        if huber is None:
            return noise
        return gtsam.noiseModel.Robust.Create(gtsam.noiseModel.mEstimator.Huber(huber), noise)

    if landmark is None:
        cos, sin = math.cos(seen.bearing), math.sin(seen.bearing)
        whitener = np.array([[cos, sin], [-sin, cos]])
        whitener /= [[range_noise], [seen.range * bearing_noise]]
        noise = robust(gtsam.noiseModel.Gaussian.Information(whitener.T @ whitener))
        point = np.array([seen.range * cos, seen.range * sin])
        return gtsam.KnownLandmarkFactorPose2(pose, np.array(seen[:2]), point, noise)
    if math.isnan(seen.bearing):
        noise = robust(gtsam.noiseModel.Isotropic.Sigma(1, range_noise))
        view = gtsam.Pose2(seen.view_x, seen.view_y, seen.view_yaw)
        return gtsam.RangeFactorWithTransform2D(pose, landmark, seen.range, noise, view)
    noise = robust(gtsam.noiseModel.Diagonal.Sigmas(np.array([bearing_noise, range_noise])))
    return gtsam.BearingRangeFactor2D(pose, landmark, gtsam.Rot2(seen.bearing), seen.range, noise)
