"""GTSAM as a mapper: iSAM2 for a first guess, then Levenberg-Marquardt, under Huber's loss.

It has native factors only, a pose only where there are sightings, and an update every 10 s.
"""

import math
import sys

import gtsam
import numpy as np
from gtsam.symbol_shorthand import L, X

from benchmarks.datasets import Dataset, load_woods
from benchmarks.peers.fitted import CALIBRATED
from benchmarks.peers.model import Model
from benchmarks.peers.steps import cut_for_smoothers

_STEPS_IN_AN_UPDATE = 100
_HUBER = gtsam.noiseModel.mEstimator.Huber(1.345)


def gtsam_map(dataset: Dataset, model: Model) -> dict[str, tuple[float, float]]:
    """For sightings with an id, a range and a bearing. The surveyed places serve only as names."""
    steps = cut_for_smoothers(dataset, model)
    numbers = {place[:2]: k for k, place in enumerate(dataset.landmarks.values())}
    seen = np.column_stack([*steps.sightings[:4], steps.range_noises]).tolist()
    covariances = np.linalg.inv(steps.whiteners.transpose(0, 2, 1) @ steps.whiteners)
    smoother, mapped = gtsam.ISAM2(), set()
    graph, guesses, pose = gtsam.NonlinearFactorGraph(), gtsam.Values(), gtsam.Pose2()
    graph.addPriorPose2(X(0), pose, gtsam.noiseModel.Isotropic.Sigma(3, 1e-4))
    guesses.insert(X(0), pose)
    last, updated, motion, covariance = 0, 0, gtsam.Pose2(), None
    for k in range(len(steps.times)):
        if k:
            step, before = gtsam.Pose2(*steps.motions[k]), covariance
            covariance = covariances[k]
            if before is not None:
                adjoint = step.inverse().AdjointMap()
                covariance = covariance + adjoint @ before @ adjoint.T
            motion = motion.compose(step)
        if not (own := seen[steps.bounds[k] : steps.bounds[k + 1]]):
            continue
        if k:
            noise = gtsam.noiseModel.Gaussian.Covariance(covariance)
            graph.add(gtsam.BetweenFactorPose2(X(last), X(k), motion, noise))
            guesses.insert(X(k), pose := pose.compose(motion))
            last, motion, covariance = k, gtsam.Pose2(), None
        for x, y, distance, bearing, range_noise in own:
            sigmas = gtsam.noiseModel.Diagonal.Sigmas([model.noise.bearing, range_noise])
            key, noise = L(numbers[x, y]), gtsam.noiseModel.Robust.Create(_HUBER, sigmas)
            graph.add(gtsam.BearingRangeFactor2D(X(k), key, gtsam.Rot2(bearing), distance, noise))
            if key not in mapped:
                mapped.add(key)
                guesses.insert(
                    key,
                    pose.transformFrom(
                        [distance * math.cos(bearing), distance * math.sin(bearing)]
                    ),
                )
        if k - updated >= _STEPS_IN_AN_UPDATE:
            smoother.update(graph, guesses)
            graph, guesses, updated = gtsam.NonlinearFactorGraph(), gtsam.Values(), k
            pose = smoother.calculateEstimatePose2(X(k))
    smoother.update(graph, guesses)
    values = gtsam.LevenbergMarquardtOptimizer(
        smoother.getFactorsUnsafe(), smoother.calculateEstimate()
    ).optimize()
    return {
        name: tuple(values.atPoint2(L(k)))
        for k, name in enumerate(dataset.landmarks)
        if L(k) in mapped
    }


if __name__ == '__main__':  # to be timed with its start-up
    sys.exit(not gtsam_map(load_woods(), CALIBRATED['woods']))
