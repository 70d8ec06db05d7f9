"""The pose is right, or the covariance covers the error, or an alarm names the cause."""

import math

import numpy as np
import pytest
from support.faults import Drive, drive_with_oddity, random_drive
from support.runs import Run

from aladin_mhe import Estimator, Settings, Sighting
from aladin_mhe.simulation.scenario import simulate

ALWAYS = (0.0, math.inf)
sources = pytest.mark.parametrize('source', ['pose', 'twist'])


@pytest.mark.parametrize('first', range(0, 120, 30))
def test_no_mix_of_faults_gives_a_wrong_pose_that_looks_right(first):
    lies = {seed: random_drive(seed).run().longest_lie() for seed in range(first, first + 30)}
    assert {seed: seconds for seed, seconds in lies.items() if seconds > 1.0 + 1e-9} == {}


@pytest.mark.parametrize('seed', range(10))
def test_nor_does_an_oddity_of_a_driver_or_a_robot(seed):
    assert drive_with_oddity(seed).run().longest_lie() <= 1.0 + 1e-9


@sources
def test_a_drive_without_faults_raises_nothing(source):
    assert set(Drive(source=source).run().counts) <= {'outlier'}


def test_a_base_that_reboots_keeps_its_pose():
    drive = Drive(blind=ALWAYS, silent=(8.01, 13), stands=(8, 13), reboots=True).run()
    assert drive.counts == {'odometry_restarted': 1}
    assert drive.distances[drive.times >= 13].max() < 0.08


@pytest.mark.parametrize('step', [(0.8, 0, 0), (-0.3, 0, 0), (0, 0.2, 0), (0, 0, 0.5)])
def test_a_step_that_the_twist_denies_is_no_motion(step):
    drive = Drive(8, blind=ALWAYS, step=(4.01, step)).run()
    assert drive.counts == {'odometry_jumped': 1}
    assert drive.distances.max() < 0.06


@pytest.mark.parametrize(
    ('source', 'value', 'cause'),
    [
        ('pose', 1e256, 'infinite_odometry'),
        ('pose', 1e5, 'impossible_speed'),
        ('pose', 2.0, 'odometry_spike'),
        ('twist', 6.0, 'odometry_spike'),
    ],
)
def test_one_wild_message_reaches_neither_the_pose_nor_the_odom_frame(source, value, cause):
    drive = Drive(8, source=source, blind=ALWAYS, spike=(4.01, value)).run()
    assert drive.counts == {cause: 1}
    assert drive.distances.max() < 0.06
    assert max(math.dist(e.pose[:2], e.robot_in_odom[:2]) for e in drive.estimates) < 0.01


@sources
def test_a_stop_during_a_gap_in_odometry_is_corrected_once(source):
    drive = Drive(10, source=source, silent=(5.01, 6.5), stands=(5, 6.5)).run()
    assert drive.distances[drive.times >= 6.5].max() < 0.08
    assert not {'lost', 'relocalised'} & set(drive.counts)


def test_poses_bridge_a_gap_in_which_nothing_is_seen():
    drive = Drive(10, blind=ALWAYS, silent=(3.01, 7), stands=(4, 5)).run()
    assert drive.distances[drive.times >= 7].max() < 0.06
    assert drive.estimates[-1].covariance[:2, :2].trace() < 1.0


@sources
def test_strafing_is_followed(source):
    assert Drive(8, source=source, blind=ALWAYS, strafes=(2, 4)).run().distances.max() < 0.06


def test_a_pose_that_stands_still_beside_a_moving_twist_raises_an_alarm():
    drive = Drive(8, blind=ALWAYS, frozen=(4, 9)).run()
    assert drive.estimates[-1].alarms == ('odometry_inconsistent',)
    assert drive.longest_lie() < 0.5
    thawed = Drive(10, blind=ALWAYS, frozen=(4, 7)).run()
    assert thawed.distances[-1] < 0.06 and not thawed.estimates[-1].alarms


def test_a_driver_that_updates_its_pose_slowly_loses_no_motion():
    estimator = Estimator({}, initial_pose=(0, 0, 0))
    for k in range(501):
        estimator.add_odometry_pose(k / 50, k // 10 / 5, 0, 0, twist=(1.0, 0.0, 0.0))
    assert estimator.advance(10)[-1].x == pytest.approx(10, abs=0.01)
    assert not estimator.counters.counts


def test_a_driver_that_gives_up_its_pose_is_not_followed():
    estimator = Estimator({}, initial_pose=(0, 0, 0))
    for k in range(61):
        lost = 30 <= k < 50
        estimator.add_odometry_pose(
            k / 10, 0.0 if lost else k / 20, 0, 0, pose_noise=0.1 + 99 * lost
        )
    assert estimator.advance(6)[-1].x == pytest.approx(3.0, abs=0.01)
    assert estimator.counters.counts == {'odometry_given_up': 1}


@pytest.mark.parametrize(('offset', 'word'), [(1.0, 'ahead of'), (-1.0, 'behind')])
@pytest.mark.parametrize('steady', [True, False])
def test_a_sensor_on_another_clock_is_named_with_its_offset(offset, word, steady):
    drive = Drive(steady=steady, sensor_clock=(0.0, offset)).run()
    words = drive.estimator.counters.alarms['clock_offset']
    assert word in words
    assert float(words.split(' is ')[1].split()[0]) == pytest.approx(1.0, abs=0.12)
    assert all('clock_offset' in estimate.alarms for estimate in drive.estimates[10:])


@sources
@pytest.mark.parametrize('step', [-2.0, -0.5, -5000.0])
def test_a_clock_that_is_set_back_keeps_the_pose(source, step):
    drive = Drive(12, source=source, blind=ALWAYS, clock_step=(8.01, step)).run()
    assert drive.counts['clock_jumped_back'] == 1
    assert drive.distances[-20:].max() < 0.08


@pytest.mark.parametrize('as_poses', [True, False])
def test_a_log_that_loops_starts_anew(as_poses):
    estimator = Estimator({}, initial_pose=(1, 0, 0))
    for _ in range(2):
        for k in range(80):
            if as_poses:
                estimator.add_odometry_pose(100 + k / 10, k / 20, 0, 0)
            else:
                estimator.add_odometry(100 + k / 10, 0.5, 0)
            estimator.advance(100 + k / 10)
        assert estimator.latest.x == pytest.approx(1 + 79 / 20)


def test_a_parked_robot_that_is_moved_and_sees_one_tag_is_lost_and_stays_so():
    estimator = Estimator({1: (3, 0), 2: (0, 3)}, initial_pose=(0, 0, 0))
    estimates = []
    for k in range(1300):
        seen = [Sighting(1, 3, 0), Sighting(2, 3, math.pi / 2)] if k < 100 else [Sighting(1, 4, 0)]
        estimator.add_odometry(k / 10, 0, 0)
        estimator.add_sightings(k / 10, seen)
        estimates += estimator.advance(k / 10)
    assert {(e.status, e.alarms) for e in estimates[110:]} == {('lost', ('sightings_rejected',))}
    assert min(e.covariance[0, 0] for e in estimates[110:]) > 1.0


def test_long_dead_reckoning_fails_no_solve_and_ends_when_landmarks_return():
    run = Run(simulate(420, 1, blackout=(0, 400)), {'horizon': 10, 'subwindows': 2})
    assert 'solve_failed' not in run.counts
    assert run.worst(since=405) < 0.1


def test_solves_that_keep_ending_far_from_the_optimum_raise_an_alarm():
    settings = Settings(max_rounds=1, rho=1e9, gate=1e6, loss_width=1e6, detect_slip=False)
    settings = settings.updated({'learn': False})
    estimator = Estimator({1: (3, 0), 2: (0, 3)}, settings, initial_pose=(0, 0, 0))
    random = np.random.default_rng(0)
    for k in range(30):
        estimator.add_odometry(k / 10, 0, 0)
        estimator.add_sightings(k / 10, [Sighting(1, 3 + random.uniform(-2, 2), random.normal())])
    assert 'not_converged' in estimator.advance(2.9)[-1].alarms
