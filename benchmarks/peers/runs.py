"""Datasets for the benchmarks, and our estimator's run over one."""

import dataclasses
from collections import Counter
from typing import NamedTuple

import numpy as np

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.evaluation.scoring import CHI_SQUARED_95, compare, position_rmse
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import SimulatedLog
from benchmarks.datasets import Dataset
from benchmarks.peers import Array
from benchmarks.peers.model import PERIOD


class Run(NamedTuple):
    rmse: float
    smoothed_rmse: float
    inside_ellipse: float
    ellipse_radius: float
    """The median radius of a circle with the area of the 95 % ellipse."""
    waited: float
    """Seconds until the first estimate."""
    counts: Counter[str]
    milliseconds: Array
    """Of each step alone."""
    rounds: Array
    traffic: Array
    """Bytes to and from the workers, in each step."""


def run_ours(dataset: Dataset, settings: Settings, from_truth: bool = True) -> Run:
    """The figures are NaN if the log ends before the estimator has found itself."""
    start = dataset.initial_pose if from_truth else ()
    estimator = Estimator(dataset.landmarks, settings.updated({'initial_pose': start}))
    rows, smoothed = [], []
    for e in dataset.log().run(estimator):
        (var_x, cov_xy, _), (_, var_y, _), _ = e.covariance.tolist()
        cost = e.timing.total, e.timing.rounds, e.timing.bytes_up + e.timing.bytes_down
        rows.append((e.time, *e.pose, var_x, cov_xy, var_y, *cost))
        if e.smoothed:
            smoothed.append(e.smoothed)
    if not rows:
        nothing = np.empty((3, 0))
        return Run(np.nan, np.nan, np.nan, np.nan, np.inf, estimator.counters.counts, *nothing)
    table, later = np.array(rows), np.array(smoothed + estimator.window())
    for some in (table, later):
        some[:, 1:3] += dataset.truth_ahead * np.array([np.cos(some[:, 3]), np.sin(some[:, 3])]).T
    var_x, cov_xy, var_y = table[:, 4:7].T
    times, poses = table[:, 0], table[:, 1:4]
    scores = compare(times, poses, table[:, 4:7], poses, dataset.truth).scores
    return Run(
        scores['position_rmse'],
        position_rmse(later, dataset.truth),
        scores['inside_95_ellipse'],
        float(np.median(np.sqrt(CHI_SQUARED_95 * np.sqrt(var_x * var_y - cov_xy**2)))),
        times[0] - dataset.odometry[0, 0],
        estimator.counters.counts,
        1e3 * table[:, 7],
        table[:, 8],
        table[:, 9],
    )


def prefix(dataset: Dataset, steps: int | None) -> Dataset:
    """The first `steps` periods; with None, all."""
    if steps is None:
        return dataset
    end = dataset.odometry[0, 0] + (steps - 0.5) * PERIOD
    odometry = dataset.odometry[dataset.odometry[:, 0] <= end]
    observations = dataset.observations[dataset.observations[:, 0] <= odometry[-1, 0]]
    return dataclasses.replace(dataset, odometry=odometry, observations=observations)


def with_gaps(dataset: Dataset) -> Dataset:
    """Without the sightings of the last 15 s of every 30, and scored in those gaps only."""
    seen, scored = (
        (rows[:, 0] - dataset.odometry[0, 0]) % 30 for rows in (dataset.observations, dataset.truth)
    )
    scored[0] = 15  # it gives the initial pose
    return dataclasses.replace(
        dataset, observations=dataset.observations[seen < 15], truth=dataset.truth[scored >= 15]
    )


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
