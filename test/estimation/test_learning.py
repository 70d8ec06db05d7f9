"""With no settings, the estimator finds the noise, delay and calibration that the simulator had."""

import dataclasses
import math

import numpy as np
import pytest
from pytest import approx
from support.runs import Run
from support.tuning import simulated_log

from aladin_mhe import Estimator, Settings
from aladin_mhe.evaluation.scoring import position_rmse
from aladin_mhe.simulation.robot import RobotSettings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings as Sensor

FIXED = {'learn': False}


def learnt(estimator):
    return {name: value for name, (value, _) in (estimator.learnt | estimator.calibration).items()}


def test_it_learns_noise_levels_and_beats_fixed_ones():
    sensor = Sensor(range_noise=0.15, bearing_noise=0.005)
    log = simulate(90, 1, robot=RobotSettings(forward_noise=0.08), sensor=sensor)
    run = Run(log)
    found = learnt(run.estimator)
    at_3_m = math.hypot(found['sensor.range_noise'], 3 * found['sensor.range_noise_per_metre'])
    assert at_3_m == approx(0.153, rel=0.15)
    assert found['sensor.bearing_noise'] == approx(0.005, rel=0.25)
    assert found['forward_noise'] == approx(0.08, rel=0.35)
    assert run.rmse(since=30) < 0.6 * Run(log, FIXED).rmse(since=30)
    assert run.coverage() > 0.88


def test_it_costs_little_where_the_defaults_are_right():
    logs = [simulate(40, seed) for seed in range(3)]
    learning, fixed = (np.mean([Run(log, s).rmse() for log in logs]) for s in ({}, FIXED))
    assert learning < 1.2 * fixed


def test_errors_that_last_are_found_and_covered():
    run = Run(simulate(90, 2, sensor=Sensor(range_correlation_time=2, bearing_correlation_time=2)))
    found = learnt(run.estimator)
    assert found['sensor.bearing_correlation_time'] == approx(2, rel=0.5)
    assert found['sensor.bearing_lasting_share'] > 0.9
    assert run.coverage() > 0.9


def test_beacons_that_read_long_and_are_far_noisier_than_the_default_give_a_pose():
    sensor = Sensor(measures='range', range_noise=0.5, range_offset=0.5, max_range=9, outliers=0)
    run = Run(simulate(60, 3, sensor=sensor), given=False)
    assert run.times[0] < 30
    assert learnt(run.estimator)['sensor.range_offset'] == approx(0.5, abs=0.15)
    assert run.rmse(since=35) < 0.15


def test_depths_are_told_from_ranges():
    log, landmarks = simulated_log(40.0, sensor={'field_of_view': 1.6, 'outliers': 0.0})
    log.sightings[:, 1] *= np.cos(log.sightings[:, 2])
    list(log.run(estimator := Estimator(landmarks)))
    assert learnt(estimator)['sensor.range_depth'] == approx(1, abs=0.1)


@pytest.mark.parametrize('delay', [0.3, 1.0, -1.0])
def test_a_delay_is_found_and_a_long_one_is_named(delay):
    log, landmarks = simulated_log(60.0, delay=delay)
    estimates = list(log.run(estimator := Estimator(landmarks)))
    assert learnt(estimator)['sensor.delay'] == approx(delay, rel=0.15)
    assert ('clock_offset' in estimates[-1].alarms) == (abs(delay) == 1)
    if delay > 0:  # it is put down to the odometry, as here it should be
        rows = np.array([(e.time, e.x, e.y) for e in estimates[400:]])
        assert position_rmse(rows, simulate(60.0, 1).truth()) < 0.035


def test_what_is_given_is_kept():
    log = simulate(20, 4, sensor=Sensor(range_noise=0.1))
    given = {'sensor.range_noise': 0.05, 'turn_noise': 0.03, 'odometry_delay': 0.0}
    run = Run(log, given)
    names = learnt(run.estimator).keys()
    assert {'sensor.bearing_noise', 'forward_noise'} <= names
    assert not names & {*given, 'sensor.delay', 'sensor.range_correlation_time'}
    assert np.median([r.range_spread for r in run.estimates[-1].residuals]) < 0.075
    assert Run(log, FIXED).estimator.learnt == {}


def test_a_replay_is_repeatable():
    log = simulate(20, 5)
    np.testing.assert_array_equal(Run(log).poses, Run(log).poses)


@pytest.mark.parametrize(
    'fault', [{'kidnap': (30, (2, 1, -2))}, {'blackout': (25, 45)}, {'parked': (15, 45)}, {}]
)
def test_a_fault_is_not_taken_for_noise(fault):
    log = simulate(70, 6, **fault)
    odometry, frames = log.odometry().tolist(), log.frames()
    if not fault:  # a stretch of wrong ids
        wrong = dataclasses.replace(log, sensor=Sensor(wrong_ids=1.0)).frames()
        frames = [b if 25 < a[0] < 40 else a for a, b in zip(frames, wrong, strict=True)]
    estimator = Estimator(log.landmarks, initial_pose=log.initial_pose)
    for row in odometry:
        estimator.add_odometry(*row)
    for frame in frames:
        estimator.add_sightings(*frame)
    rows = np.array([(e.time, e.x, e.y) for e in estimator.advance(70)[520:]])
    found = learnt(estimator)
    assert found['sensor.bearing_noise'] == approx(0.02, rel=0.2)
    assert found['forward_noise'] < 0.06
    assert position_rmse(rows, log.truth()) < 0.03


def test_what_was_learnt_can_be_taken_up_again():
    log = simulate(30, 7, sensor=Sensor(bearing_noise=0.06))
    first = Run(log).estimator
    second = Estimator(log.landmarks, Settings(), initial_pose=log.initial_pose)
    second.set_learnt(first.learnt)
    assert second.learnt['sensor.bearing_noise'] == approx(first.learnt['sensor.bearing_noise'])
    estimate, _ = list(dataclasses.replace(log, duration=1).track(second))[-1]
    assert min(r.bearing_spread for r in estimate.residuals) > 0.05
