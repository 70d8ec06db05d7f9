"""Sightings without ids."""

import math

import numpy as np
import pytest
from support.runs import Run
from support.warehouse import drive, is_confidently_wrong, lattice, random_start, unplaced

from aladin_mhe import Estimator, Settings, Sighting
from aladin_mhe.geometry import between
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings as Sensor

seeds = pytest.mark.parametrize('seed', range(3))


def error_of(estimate, pose):
    return math.dist(estimate.pose[:2], pose[:2])


def seen_from(pose, place, name=''):
    x, y, _ = between(pose, (*place, 0))
    return Sighting(name, math.hypot(x, y), math.atan2(y, x))


@seeds
def test_with_half_of_all_sightings_clutter_under_one_match_in_a_hundred_is_wrong(seed):
    log = simulate(40, seed, sensor=Sensor(clutter=5.0, outliers=0.0))
    estimator, true_ids = Estimator(log.landmarks), {}

    class Blind:
        def __getattr__(self, name):
            return getattr(estimator, name)

        def add_sightings(self, time, sightings):
            true_ids[time] = [sighting.id for sighting in sightings]
            estimator.add_sightings(time, [sighting._replace(id='') for sighting in sightings])

    estimates, poses = zip(*log.track(Blind()), strict=True)
    frames = [frame for estimate in estimates for frame in estimate.innovations]
    matched = np.concatenate([frame.ids for frame in frames])
    truth = np.concatenate([true_ids[frame.time] for frame in frames])
    assert 0.45 < np.mean(truth == '') < 0.6
    assert np.mean((matched != truth)[matched != '']) < 0.01
    assert np.mean(matched[truth != ''] != '') > 0.98
    assert estimates[0].time < 2 and max(map(error_of, estimates[20:], poses[20:])) < 0.1
    assert not estimator.counters.raised


@seeds
def test_ids_and_none_mix_freely(seed):
    run = Run(simulate(30, seed, sensor=Sensor(anonymous=0.7, clutter=1.0)), given=False)
    assert run.times[0] < 1.5 and run.rmse(since=3) < 0.03


@seeds
def test_it_recovers_from_being_carried_off(seed):
    log = simulate(25, seed, sensor=Sensor(anonymous=1.0, clutter=1.0), kidnap=(12, (2, 1, -2)))
    run = Run(log)
    assert run.counts['relocalised'] == 1
    assert run.worst(since=15) < 0.1


TWINS = {'a': (4.0, 0.2), 'b': (4.0, -0.2), 'c': (0.0, 4.0), 'd': (-4.0, 0.5)}


def between_twins(horizon, seconds_alone):
    """The robot is thought to face 0.06 rad further left than it does, and so takes b for a."""
    settings = Settings(horizon=horizon, subwindows=1, initial_position_noise=0.01, learn=False)
    estimator = Estimator(TWINS, settings.updated({'sensor.bearing_noise': 0.005}))
    estimator.set_pose((0, 0, 0.06))
    estimates = []
    for k in range(round(10 * seconds_alone) + 15):
        names = 'b' if k < 10 * seconds_alone else 'bcd'
        estimator.add_odometry(k / 10, 0, 0)
        estimator.add_sightings(k / 10, [seen_from((0, 0, 0), TWINS[name]) for name in names])
        estimates += estimator.advance(k / 10)
    return estimates, [e.smoothed for e in estimates if e.smoothed] + estimator.window()


def test_a_doubtful_match_shows_and_is_revised_while_it_is_in_the_window():
    estimates, smoothed = between_twins(25, 0.5)
    doubtful = estimates[4]
    assert (doubtful.status, doubtful.residuals[0].id) == ('ambiguous', 'a')
    assert doubtful.yaw == pytest.approx(0.1, abs=0.01)
    assert doubtful.covariance[2, 2] > 0.04**2
    assert estimates[-1].status == 'tracking'
    assert max(abs(pose.yaw) for pose in smoothed) < 0.005


def test_a_rival_that_is_older_than_the_window_still_takes_over():
    estimates, smoothed = between_twins(5, 3.0)
    assert smoothed[0].yaw == pytest.approx(0.1, abs=0.01)
    assert (estimates[-1].status, estimates[-1].yaw) == ('tracking', pytest.approx(0, abs=0.005))


def test_a_class_narrows_the_choice():
    landmarks = LandmarkMap(TWINS, classes={'a': 'cone', 'b': 'pole'})
    estimator = Estimator(landmarks, initial_pose=(0, 0, 0.06))
    estimator.add_odometry(0, 0, 0)
    estimator.add_sightings(0, [seen_from((0, 0, 0), TWINS['b'], 'pole'), Sighting('tree', 1, 0)])
    assert [residual.id for residual in estimator.advance(0)[0].residuals] == ['b']
    assert estimator.counters.counts == {'unknown_id': 1}


def test_a_symmetric_map_gives_no_pose_and_says_why():
    for seed in range(100):
        estimator = unplaced(lattice())
        assert list(drive(estimator, random_start(seed), 1.5, seed, clutter=seed % 3)) == []
    assert 'tells places apart' in estimator.waiting_for


@pytest.mark.parametrize('change', [{'extra': [(19.5, 1.0)]}, {'missing': [(21.0, 0.0)]}])
@seeds
def test_it_decides_as_soon_as_the_way_breaks_the_symmetry(change, seed):
    landmarks = lattice(14, 4, **change)
    run = list(drive(unplaced(landmarks), (7.0, 2.0, 0.0), 22, seed, clutter=1.0))
    assert run and 14 < run[0][1][0] < 23.5
    assert not any(is_confidently_wrong(*pair) for pair in run)
    assert error_of(*run[-1]) < 0.1


def wayside(seed):
    """A landmark every few metres along a straight path, so that one at a time is in view."""
    random = np.random.default_rng(seed)
    along = np.cumsum(random.uniform(2.5, 5.0, 16))
    return np.column_stack([along, random.uniform(-1.2, 1.2, len(along))])


def drive_past(places, world, seed):
    estimator = unplaced(dict(enumerate(places.tolist())))
    world = LandmarkMap(dict(enumerate(world.tolist())))
    run = drive(estimator, (0, 0, 0), 40, seed, world=world, max_range=2.0, clutter=0.1)
    return next(run, None), estimator.waiting_for


@seeds
def test_landmarks_that_are_seen_one_at_a_time_give_the_pose(seed):
    first, _ = drive_past(wayside(seed), wayside(seed), seed)
    assert first and error_of(*first) < 0.3


def test_they_give_none_where_the_way_is_on_the_map_twice_or_not_at_all():
    places = wayside(seed := 0)
    first, cause = drive_past(np.vstack([places, np.add(places, (0, 30))]), places, seed)
    assert first is None and 'tells places apart' in cause
    assert drive_past(wayside(seed + 10), places, seed)[0] is None


def test_three_landmarks_in_view_are_enough_on_a_small_map():
    estimator = unplaced({'a': (4.0, 0.2), 'b': (0.0, 3.0), 'c': (-1.0, -1.5)})
    estimate, pose = next(drive(estimator, (0.0, 0.0, 0.0), 1))
    assert error_of(estimate, pose) < 0.15


def test_a_wide_initial_pose_narrows_the_search():
    room = np.random.default_rng(0).uniform(-5, 5, (16, 2))
    two_rooms = dict(enumerate(np.vstack([room, room + np.array([40, 0])]).tolist()))
    assert list(drive(unplaced(two_rooms), (39.0, 0.0, 0.0), 3)) == []

    estimator = unplaced(two_rooms)
    estimator.set_pose((43.0, 3.0, 2.0), np.diag([25.0, 25.0, 9.0]))
    run = list(drive(estimator, (39.0, 0.0, 0.0), 3))
    assert not any(is_confidently_wrong(*pair) for pair in run)
    assert (run[0][0].status, run[-1][0].status) == ('ambiguous', 'tracking')
    assert error_of(*run[-1]) < 0.1


@seeds
def test_carried_off_on_a_symmetric_map_it_says_that_it_is_lost(seed):
    estimator = Estimator(lattice(), initial_pose=(4.0, 6.0, 0.0))
    run = list(drive(estimator, (4.0, 6.0, 0.0), 9, seed, carried=(4.0, (1.4, 1.0, 0.0))))
    assert sum(is_confidently_wrong(*pair) for pair in run) <= 10
    assert run[-1][0].status == 'lost'


def test_a_large_map_matches_as_a_small_one_does():
    log = simulate(10, 1, sensor=Sensor(anonymous=1.0))
    far = np.random.default_rng(0).uniform(20, 300, (10_000, 2)).tolist()
    large = {**log.landmarks, **{f'far {k}': place for k, place in enumerate(far)}}
    np.testing.assert_allclose(Run(log, landmarks=large).poses, Run(log).poses, atol=1e-9)


def test_the_motion_during_a_sweep_is_allowed_for():
    def error(with_offsets):
        estimator = Estimator(TWINS, Settings(learn=False), initial_pose=(0, 0, 0))
        offsets = np.array([0.0, 0.04, 0.08])
        for k in range(30):
            seen = [
                seen_from((0, 0, k / 10 + dt), TWINS[n])
                for n, dt in zip('acd', offsets, strict=True)
            ]
            estimator.add_odometry(k / 10, 0, 1.0)
            estimator.add_sightings(k / 10, seen, offsets=offsets if with_offsets else None)
        return math.dist(estimator.advance(2.9)[-1].pose, (0, 0, 2.9))

    assert error(True) < 0.003 < 0.03 < error(False)


def test_bearings_alone_are_matched_too():
    log = simulate(20, 2, sensor=Sensor(anonymous=1.0, measures='bearing', outliers=0.0))
    assert Run(log).rmse() < 0.08


@pytest.mark.parametrize('ahead', [0.001, 0.02])
def test_a_sensor_near_the_base_finds_the_pose_at_once(ahead):
    """While it waits, the robot and the landmark of a sighting without an id are at the origin."""
    places = [(4.0, 0.2), (2.5, -3.0), (0.0, 4.0), (-4.0, 0.5), (-1.0, -2.0), (5.0, 3.0)]
    given = {'sensor.x': ahead, 'sensor.bearing_noise': 0.005, 'sensor.bearing_noise_across': 0.01}
    estimator = Estimator(dict(enumerate(places)), Settings().updated(given))
    for k in range(10):
        estimator.add_odometry(k / 10, 0.0, 0.0)
        estimator.add_sightings(k / 10, [seen_from((1 + ahead, 1, 0), place) for place in places])
        estimator.advance(k / 10)
    assert estimator.status == 'tracking' and error_of(estimator.latest, (1, 1)) < 0.02
