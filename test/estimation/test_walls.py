"""A lidar among the walls of a grid, against simulated truth."""

import dataclasses
import functools
import math

import numpy as np
import pytest

from aladin_mhe import Estimator, Settings
from aladin_mhe.estimation.records import ScanFit
from aladin_mhe.estimation.remote import SubwindowWorker
from aladin_mhe.geometry import wrap_each
from aladin_mhe.simulation.gyro import GyroSettings
from aladin_mhe.simulation.lidar import LidarSettings
from aladin_mhe.simulation.scenario import simulate

lidar = functools.partial(LidarSettings, beams=180, rate=5.0)
LOG = simulate(12, 1, lidar=lidar())


class Run:
    def __init__(
        self, log, settings=(), *, grid=None, landmarks=(), is_placed=True, transport=None
    ):
        self.estimator = Estimator(
            landmarks or {},
            Settings().updated(dict(settings)),
            grid=grid or log.site.grid,
            initial_pose=log.initial_pose if is_placed else None,
            transport=transport,
        )
        pairs = list(log.track(self.estimator))
        self.estimates, self.counts = [pair[0] for pair in pairs], self.estimator.counters.counts
        self.poses = np.array([estimate.pose for estimate in self.estimates]).reshape(-1, 3)
        self.errors = self.poses - np.array([pair[1] for pair in pairs]).reshape(-1, 3)
        self.errors[:, 2] = wrap_each(self.errors[:, 2])
        self.distances = np.hypot(*self.errors[:, :2].T)
        self.statuses = np.array([estimate.status for estimate in self.estimates])
        self.times = np.array([estimate.time for estimate in self.estimates])

    def rmse(self, start=1.0):
        return math.sqrt(np.mean(self.distances[self.times >= start] ** 2))

    def covered(self):
        spreads = np.array([estimate.covariance[:2, :2] for estimate in self.estimates])
        errors = self.errors[:, :2]
        return np.einsum('ni,nij,nj->n', errors, np.linalg.inv(spreads), errors) < 5.99


class Relay:
    def __init__(self):
        self.workers, self.sent = {}, 0

    def exchange(self, requests, accept):
        for index, request in enumerate(requests):
            if request:
                self.sent += len(request)
                self.workers[index] = worker = self.workers.get(index) or SubwindowWorker()
                accept(index, worker.serve(request))


def test_it_tracks_with_a_third_of_the_beams_on_people():
    run = Run(simulate(15, 2, lidar=lidar(people=1 / 3, rate=10.0)))
    assert run.rmse() < 0.015 and run.covered().mean() > 0.85
    assert set(run.statuses) == {'tracking'}
    kinds = np.concatenate([scan.kinds for own in run.estimates for scan in own.scans])
    assert 0.1 < np.mean(kinds == ScanFit.UNEXPLAINED) < 0.4


def test_workers_give_the_inline_result_and_are_sent_no_more_for_a_larger_grid():
    log, relays = dataclasses.replace(LOG, duration=4), (Relay(), Relay())
    grid = log.site.grid
    larger = dataclasses.replace(grid, cells=np.pad(grid.cells, (0, 2000), constant_values=-1))
    for own, relay in zip((grid, larger), relays, strict=True):
        run = Run(log, grid=own, transport=relay)
        assert 'solved_locally' not in run.counts
        np.testing.assert_array_equal(run.poses, Run(log).poses)
    assert relays[0].sent == relays[1].sent > 0


def test_it_combines_with_landmarks_and_a_gyro():
    log = simulate(8, 3, lidar=lidar(), gyro=GyroSettings())
    run = Run(log, landmarks=log.landmarks)
    used = {frame.sensor for estimate in run.estimates for frame in estimate.innovations}
    assert used == {'sensor', 'imu', 'walls'} and run.rmse() < 0.02


def test_bad_scans_are_counted_by_cause():
    estimator = Estimator({}, initial_pose=LOG.initial_pose)
    scan = next(scans[0] for scans in LOG.scans() if scans)
    estimator.add_odometry(0.0, 0.0, 0.0)
    for changes in (
        {},
        {},
        {'time': math.nan},
        {'angle_increment': 2.0},
        {'ranges': None},
        {'ranges': [math.nan, -1.0, math.inf] * 60},
        {'time': 0.2, 'time_increment': 1e6},
    ):
        scan._replace(**changes).add_to(estimator)
    scan.add_to(estimator, 'other')
    estimator.add_odometry(0.5, 0.0, 0.0)
    assert estimator.advance(0.5)[-1].pose == pytest.approx(LOG.initial_pose)
    assert estimator.counters.counts == {
        'repeated_sighting': 1,
        'invalid_stamp': 1,
        'invalid_frame': 2,
        'empty_scan': 1,
        'invalid_beam_times': 1,
        'unknown_sensor': 1,
        'scan_without_grid': 2,
    }
