"""A fault must not be learnt as a delay, as noise or as calibration."""

import cmath
import dataclasses
import math

import numpy as np
import pytest
from pytest import approx
from support.reported import PoleDrive
from support.runs import Run

from aladin_mhe import Estimator, Settings, Sighting, read_settings
from aladin_mhe.geometry import ORIGIN, arc, between, compose
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings
from benchmarks import datasets
from benchmarks.accuracy import mounting
from benchmarks.peers.runs import prefix, run_ours

RING = {k: (5 * math.cos(0.8 * k) + 0.3 * k % 1, 2 + 5 * math.sin(0.8 * k)) for k in range(1, 9)}


@pytest.mark.parametrize(('start', 'extra'), [(3, 0.04), (5, 0.04), (2, -0.04)])
def test_a_turn_that_the_wheels_missed_while_blind_is_no_delay(start, extra):
    estimator, random = Estimator(RING, initial_pose=ORIGIN), np.random.default_rng(2)
    pose, errors = ORIGIN, []
    for k in range(10 * (start + 26)):
        time, is_blind = k / 10, start <= k / 10 < start + 20
        estimator.add_odometry_pose(time, *arc(0.5 * time, 0.25 * time))
        for name, place in () if is_blind else RING.items():
            polar = cmath.polar(complex(*between(pose, (*place, 0.0))[:2]))
            estimator.add_sightings(time, [Sighting(name, *random.normal(polar, (0.03, 0.01)))])
        errors += [math.dist(e.pose[:2], pose[:2]) for e in estimator.advance(time)]
        pose = compose(pose, arc(0.05, 0.025 + extra * is_blind / 10))
    assert max(errors[-50:]) < 0.025
    delay, deviation = estimator.calibration['sensor.delay']
    assert abs(delay) < 2 * deviation


def test_scans_that_are_stamped_after_their_sweep_are_the_ones_that_are_late(data_dir):
    drive = PoleDrive(data_dir, 'stamp_after_sweep')
    assert drive.estimator.calibration['sensor.delay'][0] == approx(0.2, abs=0.01)
    assert drive.rmse() < 0.015 and not drive.raised


def test_a_delay_that_the_window_alone_only_creeps_towards_is_found_by_search(data_dir):
    log = prefix(datasets.load_woods(data_dir / 'woods' / 'dataset2.mat'), 1500)
    early = dataclasses.replace(log, odometry=log.odometry - [1.5, 0.0, 0.0])
    estimator = Estimator(log.landmarks, mounting(read_settings(log.config)))
    list(early.log().run(estimator))
    assert estimator.calibration['sensor.delay'][0] == approx(1.5 + 0.06, abs=0.05)


def test_poles_that_were_moved_since_mapping_are_named_and_do_not_drag_the_pose(data_dir):
    drive = PoleDrive(data_dir, 'poles_moved_since_mapping')
    assert drive.counts['landmark_moved'] == 4
    assert drive.rmse() < 0.015 and drive.distances.max() < 0.06


def test_the_same_holds_with_ids_for_moves_that_pass_the_gate():
    sensor = LandmarkSensorSettings(range_noise=0.02, bearing_noise=0.005, max_range=8.0)
    log, ways = simulate(30, 2, sensor=sensor), {'2': (0.25, 0.0), '5': (0.0, -0.25)}
    mapped = {n: np.add(p[:2], ways.get(n, 0.0)) for n, p in log.landmarks.items()}
    run, unaware = (Run(log, {'resurvey': on}, landmarks=mapped) for on in (True, False))
    assert run.counts['landmark_moved'] == 2
    assert run.rmse(since=10) < 0.6 * unaware.rmse(since=10)


def test_given_noise_with_a_prior_is_where_learning_starts():
    log = simulate(30, 7, sensor=LandmarkSensorSettings(bearing_noise=0.03))
    given = {'sensor.bearing_noise': 0.012, 'noise_prior': 0.5}
    start = Estimator(log.landmarks, Settings().updated(given)).learnt['sensor.bearing_noise']
    assert start == approx((0.012, 0.5))
    assert Run(log, given).estimator.learnt['sensor.bearing_noise'][0] == approx(0.03, rel=0.2)


def test_the_example_for_plaza_allows_for_another_calibration(data_dir):
    log = datasets.load_plaza(data_dir / 'plaza' / 'Plaza2.mat')
    other = dataclasses.replace(log, odometry=log.odometry * [1, 1.015, 1.0115] + [0, 0, 0.0066])
    run = run_ours(other, read_settings(log.config))
    assert run.rmse < 0.29 and run.inside_ellipse > 0.9
