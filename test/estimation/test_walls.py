"""A lidar among the walls of a grid, against simulated truth."""

import dataclasses
import functools
import math
import threading

import numpy as np
import pytest

from aladin_mhe import Estimator, Settings
from aladin_mhe.estimation.records import ScanFit
from aladin_mhe.estimation.remote import SubwindowWorker
from aladin_mhe.estimation.walls.search import GridSearch
from aladin_mhe.geometry import wrap_each
from aladin_mhe.grid import FREE, UNKNOWN, OccupancyGrid
from aladin_mhe.simulation.gyro import GyroSettings
from aladin_mhe.simulation.lidar import LidarSettings
from aladin_mhe.simulation.robot import RobotSettings
from aladin_mhe.simulation.route import Route
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.scenery import Site, Solid, corridor
from aladin_mhe.simulation.sensor import LandmarkSensorSettings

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


def test_it_learns_that_beams_run_backwards_and_ignores_the_robots_body():
    run = Run(simulate(25, 4, lidar=lidar(backwards=True, body=1.5)))
    sweep_error, _ = run.estimator.calibration['walls.sweep_error']
    assert sweep_error == pytest.approx(-2 * 0.2, abs=0.05)
    scan = next(own.scans[0] for own in reversed(run.estimates) if own.scans)
    assert np.hypot(*(scan.ends - scan.origin).T).min() > 0.3


def test_it_learns_that_the_lidar_is_mounted_askew():
    run = Run(simulate(25, 5, robot=RobotSettings(travel_angle=0.0), lidar=lidar(yaw=0.08)))
    assert run.estimator.calibration['walls.yaw_error'][0] == pytest.approx(0.08, abs=0.015)
    assert run.counts['mounting_turned'] == 1 and abs(run.errors[-20:, 2].mean()) < 0.015


def test_it_learns_that_walls_are_drawn_with_their_surface_at_the_edge_of_a_cell():
    log = simulate(15, 1, lidar=lidar(field_of_view=math.pi))
    grid = log.site.grid
    centres, cells = grid.centres(*np.indices(grid.cells.shape)), np.zeros_like(grid.cells)
    for solid in log.site.solids:
        own, half = (
            (centres - complex(solid.x, solid.y)) * np.exp(-1j * solid.yaw),
            solid.size[0] / 2,
        )
        is_box = (abs(own.real) < half) & (abs(own.imag) < solid.size[-1] / 2)
        cells[is_box if len(solid.size) == 2 else abs(own) < half] = 100
    run = Run(log, grid=dataclasses.replace(grid, cells=cells))
    assert run.estimator.calibration['walls.wall_offset'][0] == pytest.approx(0.025, abs=0.006)
    assert run.rmse(start=5.0) < 0.02


def test_two_lidars_combine_and_one_may_be_blind():
    names = {'sensors': ['front', 'rear'], 'front.model': 'walls', 'rear.model': 'walls'}
    estimator = Estimator({}, Settings().updated(names), grid=LOG.site.grid)
    estimator.set_pose(LOG.initial_pose)
    estimates = []
    for tick, scans in zip(LOG, LOG.scans(), strict=True):
        estimator.add_odometry(*tick[:3])
        for scan in scans:
            covered = np.full(180, 1.2) if tick.time > 6 else scan.ranges
            scan._replace(ranges=covered).add_to(estimator, 'front')
            scan.add_to(estimator, 'rear')
        estimates += estimator.advance(tick.time)
    passes = {(own.sensor, own.accepted) for one in estimates for own in one.scans}
    assert passes == {('front', True), ('front', False), ('rear', True)}
    assert {estimate.status for estimate in estimates} == {'tracking'}
    assert math.dist(estimates[-1].pose[:2], tick.pose[:2]) < 0.03


def test_along_a_bare_corridor_the_covariance_grows_until_one_landmark_is_seen():
    site = corridor(40.0)
    route = Route(np.exp(0.1j) * np.arange(10.0, 40.0, 0.05))
    landmarks = {1: (26 * math.cos(0.1), 26 * math.sin(0.1) + 0.7)}
    sensors = {'lidar': lidar(max_range=6.0), 'sensor': LandmarkSensorSettings(max_range=2.0)}
    run = Run(
        simulate(34, 6, landmarks, site=Site(route, site.solids), **sensors), landmarks=landmarks
    )
    across, along = np.linalg.eigvalsh([own.covariance[:2, :2] for own in run.estimates]).T ** 0.5
    assert along[200] > max(1.5 * along[100], 0.4) and across[100:200].max() < 0.03
    assert along[-1] < 0.1 and run.distances[-1] < 0.2 and run.covered().mean() > 0.85


def test_crates_that_the_grid_lacks_do_not_seem_to_fix_the_place_along_a_corridor():
    site, along = corridor(40.0), np.exp(0.1j)
    places = along * (np.arange(18.0, 21.0, 0.6) + 0.75j * (-1) ** np.arange(5))
    crates = [Solid('stray_crate', (0.5, 0.4), at.real, at.imag, 0.1) for at in places]
    site = Site(Route(along * np.arange(10.0, 40.0, 0.05)), [*site.solids, *crates])
    run = Run(simulate(30, 6, site=site, lidar=lidar(max_range=4.0)))
    assert min(scan.fit for own in run.estimates for scan in own.scans) < 0.6
    assert min(own.covariance[:2, :2].trace() for own in run.estimates[120:]) > 0.2**2
    assert run.covered().mean() > 0.85


@pytest.mark.parametrize('fill', [UNKNOWN, FREE])
def test_it_goes_on_where_the_grid_has_no_walls_and_says_so(fill):
    log = simulate(30, 7, lidar=lidar(max_range=5.0))
    grid, middle = log.site.grid, complex(*log.truth()[300, 1:3])
    is_missing = np.abs(grid.centres(*np.indices(grid.cells.shape)) - middle) < 5.5
    run = Run(log, grid=dataclasses.replace(grid, cells=np.where(is_missing, fill, grid.cells)))
    is_off_map = np.array(['off_map' in own.alarms for own in run.estimates])
    assert is_off_map[150] and not is_off_map[-1] and set(run.statuses) == {'tracking'}
    spreads = np.array([own.covariance[:2, :2].trace() for own in run.estimates])
    assert spreads[is_off_map].max() > 4 * spreads[-1]
    # At the start, what is left of a wall that the gap cuts in two draws the pose along it.
    later = run.times > 8
    assert run.distances.max() < 0.25 and run.distances[later].max() < 0.1
    assert run.covered()[is_off_map & later].mean() > 0.9


def test_it_finds_itself_at_the_start_and_when_carried_off_the_same_way_each_time():
    log = dataclasses.replace(
        LOG, kidnap=(6.0, tuple(simulate(20, 1, lidar=lidar()).truth()[-1, 1:]))
    )
    run = Run(log, is_placed=False)
    assert run.times[0] < 1.0 and run.distances[(run.times > 5) & (run.times < 6)].max() < 0.05
    assert (
        run.counts['relocalised'] and run.rmse(start=10.0) < 0.05 and run.statuses[-1] == 'tracking'
    )
    assert np.sum((run.statuses == 'tracking') & (run.distances > 0.5)) <= 10
    np.testing.assert_array_equal(run.poses, Run(log, is_placed=False).poses)


def test_in_a_room_that_looks_alike_from_two_places_it_says_ambiguous():
    walls = [solid for solid in LOG.site.solids if solid.name.endswith('_wall')]
    run = Run(dataclasses.replace(LOG, site=Site(LOG.route, walls)), is_placed=False)
    assert set(run.statuses) == {'ambiguous'} and run.covered().all()


def test_on_the_wrong_grid_it_is_lost_until_the_right_one_is_set():
    log = dataclasses.replace(LOG, duration=3)
    wrong = corridor(20.0).grid
    assert not Run(log, grid=wrong, is_placed=False).estimates
    estimator = Estimator({}, grid=wrong, initial_pose=(5.0, 0.5, 0.0))
    statuses = []
    for estimate, truth in LOG.track(estimator):
        statuses.append(estimate.status)
        error = math.dist(estimate.pose[:2], truth[:2])
        if len(statuses) == 30:
            estimator.set_grid(LOG.site.grid)
    assert set(statuses[10:30]) == {'lost'} and statuses[-1] == 'tracking' and error < 0.05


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
        {'ranges': np.zeros((180, 0))},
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
        'invalid_frame': 3,
        'empty_scan': 1,
        'invalid_beam_times': 1,
        'unknown_sensor': 1,
        'scan_without_grid': 2,
    }


def test_after_a_reset_a_run_repeats_itself():
    log = simulate(2, 4, lidar=lidar(body=1.5))
    run = Run(log, {'sensor.model': 'walls'})
    run.estimator.reset()
    again = [estimate.pose for estimate, _ in log.track(run.estimator)]
    np.testing.assert_array_equal(again, run.poses)


@pytest.mark.parametrize('side', [1, 50])
def test_a_grid_without_walls_is_counted_and_gives_no_pose(side):
    grid = OccupancyGrid(np.full((side, side), FREE), 0.03)
    run = Run(dataclasses.replace(LOG, duration=1), grid=grid, is_placed=False)
    assert not run.estimates and run.counts == {'grid_without_walls': 1}


def test_a_live_step_does_not_wait_for_the_search(monkeypatch):
    release, ended = threading.Event(), []
    monkeypatch.setattr(GridSearch, '_work', lambda *_: ended.append(release.wait(20)))
    estimator = Estimator({}, grid=LOG.site.grid, live=True)
    assert not list(dataclasses.replace(LOG, duration=1).track(estimator)) and not ended
    release.set()
    estimator._tracker.walls._search._slice.result()
    assert ended == [True]


def test_a_grid_from_an_array_that_has_since_been_edited_is_a_new_grid():
    cells = np.full((20, 20), 100, np.int8)
    estimator = Estimator({}, grid=(first := OccupancyGrid(cells, 0.05)))
    cells[5] = FREE
    estimator.set_grid(second := OccupancyGrid(cells, 0.05))
    assert estimator.grid is second and first.cells.min() == 100


def test_a_delay_that_noise_feigns_does_not_move_the_pose_beside_measured_odometry():
    log = simulate(6, 3, lidar=LidarSettings(beams=360))
    estimator = Estimator({}, Settings(odometry_source='twist'), grid=log.site.grid)
    errors = [np.subtract(estimate.pose, truth)[:2] for estimate, truth in log.track(estimator)]
    assert np.sqrt(np.square(errors[2:]).sum(axis=1).mean()) < 0.015
