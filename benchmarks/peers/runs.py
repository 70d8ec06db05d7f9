"""Datasets for the benchmarks, and our estimator's run over one."""

import dataclasses
from collections import Counter
from typing import NamedTuple

import numpy as np

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.evaluation.scoring import compare, position_rmse
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import SimulatedLog
from benchmarks.datasets import Dataset
from benchmarks.peers import Array
from benchmarks.peers.model import PERIOD


class Run(NamedTuple):
    rmse: float
    smoothed_rmse: float
    inside_ellipse: float
    waited: float
    """Seconds until the first estimate."""
    counts: Counter[str]
    milliseconds: Array
    """Of each step alone."""
    rounds: Array


def run_ours(dataset: Dataset, settings: Settings, from_truth: bool = True) -> Run:
    """The figures are NaN if the log ends before the estimator has found itself."""
    start = dataset.initial_pose if from_truth else ()
    estimator = Estimator(dataset.landmarks, settings.updated({'initial_pose': start}))
    rows, smoothed = [], []
    for e in dataset.log().run(estimator):
        (var_x, cov_xy, _), (_, var_y, _), _ = e.covariance.tolist()
        rows.append((e.time, *e.pose, var_x, cov_xy, var_y, e.timing.total, e.timing.rounds))
        if e.smoothed:
            smoothed.append(e.smoothed)
    if not rows:
        nothing = np.empty(0)
        return Run(np.nan, np.nan, np.nan, np.inf, estimator.counters.counts, nothing, nothing)
    table = np.array(rows)
    times, poses = table[:, 0], table[:, 1:4]
    scores = compare(times, poses, table[:, 4:7], poses, dataset.truth).scores
    return Run(
        scores['position_rmse'],
        position_rmse(np.array(smoothed + estimator.window()), dataset.truth),
        scores['inside_95_ellipse'],
        times[0] - dataset.odometry[0, 0],
        estimator.counters.counts,
        1e3 * table[:, 7],
        table[:, 8],
    )


def prefix(dataset: Dataset, steps: int | None) -> Dataset:
    """The first `steps` periods; with None, all."""
    if steps is None:
        return dataset
    end = dataset.odometry[0, 0] + (steps - 0.5) * PERIOD
    odometry = dataset.odometry[dataset.odometry[:, 0] <= end]
    observations = dataset.observations[dataset.observations[:, 0] <= odometry[-1, 0]]
    return dataclasses.replace(dataset, odometry=odometry, observations=observations)


def recorded(log: SimulatedLog) -> Dataset:
    """A simulated run among numbered landmarks, generated once."""
    ticks = list(log)
    seen = [
        (stamp, float(sighting.id), sighting.range, sighting.bearing)
        for tick in ticks
        for stamp, frame in tick.frames
        for sighting in frame
    ]
    return Dataset(
        'simulation',
        f'simulated run {log.seed}',
        np.array([tick[:3] for tick in ticks]),
        np.reshape(seen, (-1, 4)),
        log.landmarks,
        np.array([(tick.time, *tick.pose) for tick in ticks]),
    )
