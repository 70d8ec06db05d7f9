import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest
from support.runs import Run

from aladin_mhe import AladinMheError, Estimator, Mounting, Settings, Sighting
from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.geometry import between, compose
from aladin_mhe.paper.problem import NOISE, PERIOD, reference
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings as Sensor


def fed(log, odometry, frames, **settings):
    estimator = Estimator(
        log.landmarks, Settings().updated(settings), initial_pose=log.initial_pose
    )
    for row in odometry:
        estimator.add_odometry(*row)
    for frame in frames:
        estimator.add_sightings(*frame)
    return estimator


@pytest.mark.parametrize('variant', VARIANTS)
def test_it_tracks_through_headings_of_plus_and_minus_pi(variant):
    run = Run(simulate(90, seed=1), {'variant': variant})
    assert np.abs(np.diff(run.truth[:, 2])).max() > 6
    assert run.rmse() < 0.03
    assert np.abs(run.errors[:, 2]).max() < 0.05
    assert np.abs(run.poses[:, 2]).max() <= math.pi


def test_the_95_percent_ellipse_holds_the_truth_about_that_often():
    assert 0.92 < np.mean([Run(simulate(60, seed)).coverage() for seed in range(10)]) < 0.98


def test_errors_that_repeat_do_not_make_it_overconfident():
    log = simulate(120, 2, sensor=Sensor(range_correlation_time=2, bearing_correlation_time=2))
    told = Run(log, {'sensor': {'range_correlation_time': 2, 'bearing_correlation_time': 2}})
    assert told.coverage() > 0.88 > 0.7 > Run(log, {'learn': False}).coverage()


@pytest.mark.parametrize('measures', ['range', 'bearing', 'mixed'])
def test_range_or_bearing_alone_is_enough(measures):
    assert Run(simulate(60, 3, sensor=Sensor(measures=measures))).rmse() < 0.06


def test_an_estimate_uses_no_later_data():
    log = simulate(10, 4, sensor=Sensor(rate=7))
    odometry, frames = log.odometry().tolist(), log.frames()
    whole = fed(log, odometry, frames).advance(10)
    past = [[row for row in rows if row[0] <= 5] for rows in (odometry, frames)]
    assert [e.pose for e in fed(log, *past).advance(5)] == [e.pose for e in whole[:51]]


def test_late_and_shuffled_sightings_are_used_at_their_own_time():
    log = simulate(2, 5, sensor=Sensor(outliers=0))
    odometry, frames = log.odometry().tolist(), log.frames()
    exact = {'tolerance': 1e-9, 'max_rounds': 50, 'loss_width': 1e6}
    exact |= {'calibrate_speed_scale': False, 'calibrate_turn_scale': False, 'learn': False}
    late = fed(log, odometry, [], **exact)
    late.advance(1.9)
    for frame in reversed(frames):
        late.add_sightings(*frame)
    prompt = fed(log, odometry, frames, **exact)
    np.testing.assert_allclose(late.advance(2)[-1].pose, prompt.advance(2)[-1].pose, atol=1e-7)


def test_delays_of_odometry_and_of_a_sensor_are_undone():
    log = simulate(30, 6)
    odometry = (log.odometry() - [0.3, 0, 0]).tolist()
    frames = [(time + 0.2, sightings) for time, sightings in log.frames()]
    truth = log.truth()

    def error(**settings):
        estimates = fed(log, odometry, frames, **settings).advance(29)[20:]
        times, x = np.array([(e.time, e.x) for e in estimates]).T
        return np.std(x - np.interp(times, truth[:, 0], truth[:, 1]))

    assert error(**{'odometry_delay': 0.3, 'sensor.delay': 0.2}) < 0.02 < 0.04 < error()


def test_poses_and_velocities_of_one_odometry_give_one_result():
    log = simulate(10, 7)
    rows, frames = log.odometry().tolist(), log.frames()
    # A delay would tie sightings to times between the poses, where only the velocities are known.
    prompt = {'sensor.calibrate_delay': False}
    by_velocity = fed(log, rows, frames, **prompt).advance(10)
    estimator = fed(log, [], frames, **prompt)
    odom_origin = 5.0, -3.0, 3.0
    for estimate in by_velocity:
        estimator.add_odometry_pose(estimate.time, *compose(odom_origin, estimate.robot_in_odom))
    by_pose = estimator.advance(10)
    np.testing.assert_allclose([e.pose for e in by_pose], [e.pose for e in by_velocity], atol=1e-6)


def test_the_smoothed_trajectory_is_whole_and_better():
    run = Run(simulate(60, 8))
    smoothed = np.array([e.smoothed for e in run.estimates if e.smoothed] + run.estimator.window())
    np.testing.assert_array_equal(smoothed[:, 0], run.times)
    assert np.sqrt(np.square(smoothed[:, 1:3] - run.truth[:, :2]).sum(1).mean()) < 0.85 * run.rmse()


def test_a_prediction_between_steps_follows_odometry():
    estimator = Estimator({1: (9, 9)}, initial_pose=(1, 2, math.pi / 2))
    estimator.add_odometry(0.0, 1.0, 0.0)
    (first,) = estimator.advance(0.05)
    predicted = estimator.predict(0.05)
    np.testing.assert_allclose(predicted.pose, (1, 2.05, math.pi / 2), atol=1e-12)
    assert np.trace(predicted.covariance) > np.trace(first.covariance)


LANDMARKS = {
    'a': (4.0, 1.0, 2.5),
    'b': (3.0, -2.0, 3.0),
    'c': (-2.0, 3.0, 2.0),
    'd': (-3.0, -1.0, 0.0),
}
POSE = (0.3, -0.2, 0.4)


def standing(settings, see):
    """The pose that two seconds of noise-free sightings lead to, from a start that is 0.1 m off."""
    estimator = Estimator(LANDMARKS, Settings().updated(settings), initial_pose=(0.2, -0.2, 0.4))
    for k in range(20):
        estimator.add_odometry(k / 10, 0, 0)
        see(estimator, k / 10)
    assert not estimator.counters.counts
    return estimator.advance(1.9)[-1].pose


def seen_from(mounting, names):
    for name in names:
        x, y, _ = between(compose(POSE, mounting), (*LANDMARKS[name][:2], 0))
        yield name, x, y


# The start is 0.1 m off. Learning has wider priors of the calibration, which take up more of that.
@pytest.mark.parametrize(('learn', 'limit'), [(False, 2e-3), (True, 5e-3)])
def test_several_sensors_each_have_their_own_mounting_and_kind_of_range(learn, limit):
    def see(estimator, time):
        camera = [Sighting(n, x, math.atan2(y, x)) for n, x, y in seen_from((0.3, 0.1, -0.2), 'ab')]
        rear = [
            Sighting(n, bearing=math.atan2(y, x)) for n, x, y in seen_from((-0.4, 0, 3.0), 'cd')
        ]
        estimator.add_sightings(time, camera, 'camera')
        estimator.add_sightings(time, rear, 'rear', mounting=Mounting(-0.4, 0, 3.0))

    camera = {'x': 0.3, 'y': 0.1, 'yaw': -0.2, 'range_kind': 'depth'}
    pose = standing({'sensors': ['camera', 'rear'], 'camera': camera, 'learn': learn}, see)
    np.testing.assert_allclose(pose, POSE, atol=limit)


def test_beacons_at_another_height_are_ranged_along_the_slant():
    def see(estimator, time):
        antenna = (*POSE[:2], 0.5)
        estimator.add_sightings(time, [(n, math.dist(antenna, p)) for n, p in LANDMARKS.items()])

    np.testing.assert_allclose(standing({'sensor.z': 0.5}, see), POSE, atol=4e-3)


def test_a_sightings_own_noise_replaces_the_sensors():
    def variance(noise):
        estimator = Estimator({1: (3, 0)}, Settings(learn=False), initial_pose=(0, 0, 0))
        estimator.add_odometry(0, 0, 0)
        estimator.add_sightings(0, [Sighting(1, 3.0, range_noise=noise)])
        return estimator.advance(0)[0].covariance[0, 0]

    calibration = (3 * 0.03) ** 2 + 0.03**2
    for noise, expected in [(0.2, 0.2), (math.nan, math.hypot(0.05, 0.03))]:
        assert 1 / variance(noise) == pytest.approx(100 + 1 / (expected**2 + calibration), rel=1e-5)


def test_the_papers_model_tracks_its_robot():
    states, controls = reference(25)
    settings = Settings(model='paper', period=PERIOD, horizon=10)
    estimator = Estimator({0: (0, 0)}, settings, initial_pose=(0.15, 0.1, 0.2))
    random = np.random.default_rng(0)
    for k, ((x, y, _), control) in enumerate(zip(states, [*controls, (0, 0)], strict=True)):
        distance, bearing = (math.hypot(x, y), math.atan2(y, x)) + NOISE * random.normal(size=2)
        estimator.add_odometry(k * PERIOD, *control)
        estimator.add_sightings(k * PERIOD, [Sighting(0, distance, bearing, *NOISE)])
    np.testing.assert_allclose(estimator.advance(25 * PERIOD)[-1].pose, states[-1], atol=0.05)


def test_a_far_off_map_origin_changes_nothing():
    log, east, north = simulate(20, 9), 5e5, 5e6
    moved = {name: (x + east, y + north) for name, (x, y) in log.landmarks.items()}
    start = np.add(log.initial_pose, (east, north, 0)).tolist()
    far = Run(log, {'initial_pose': start}, given=False, landmarks=moved)
    np.testing.assert_allclose(far.poses - (east, north, 0), Run(log).poses, atol=1e-4)


def test_the_budgets_end_a_step():
    log = simulate(2, 1)
    for settings, rounds in [({'max_rounds': 3}, 3), ({'time_budget': 1e-9}, 1)]:
        run = Run(log, {'tolerance': 0, **settings})
        assert max(estimate.timing.rounds for estimate in run.estimates) == rounds


def test_only_live_settings_can_change():
    estimator = Estimator({1: (0, 0)})
    estimator.reconfigure({'sensor.range_noise': 1})
    assert estimator.settings.by_sensor['sensor'].range_noise == 1.0
    with pytest.raises(AladinMheError, match='horizon cannot change'):
        estimator.reconfigure({'horizon': 10})


def test_what_an_estimate_makes_when_asked_is_of_its_own_step_and_survives_copying():
    class Eager(Estimator):
        def advance(self, time):
            estimates = super().advance(time)
            for estimate in estimates:
                assert estimate.calibration == {k: v for k, (v, _) in self.calibration.items()}
            return [dataclasses.replace(estimate) for estimate in estimates]

    log = simulate(3, 1)
    at_once = Run(log, kind=Eager).estimates
    for copied in (lambda estimate: estimate, copy.copy, lambda e: pickle.loads(pickle.dumps(e))):
        for early, late in zip(at_once, map(copied, Run(log).estimates), strict=True):
            assert (early.v, early.omega, early.calibration) == (
                late.v,
                late.omega,
                late.calibration,
            )
    assert at_once[-1].v == pytest.approx(log.odometry()[-5:, 1].mean(), abs=0.05)


def test_a_change_that_has_nothing_to_do_with_noise_moves_no_estimate():
    class Reconfigured(Estimator):
        def advance(self, time):
            if round(time, 3) == 4.0:
                self.reconfigure({'worker_deadline': 0.07})
            return super().advance(time)

    run = Run(log := simulate(8, 1), kind=Reconfigured)
    assert run.estimator.settings.worker_deadline == 0.07
    np.testing.assert_array_equal(run.poses, Run(log).poses)
