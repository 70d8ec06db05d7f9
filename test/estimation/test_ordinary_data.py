"""What real drivers and robots send, which is odd but no reason for a wrong pose."""

import cmath
import math

import numpy as np
import pytest
from support.aids import START, replayed
from support.bags import make
from support.reported import PoleDrive

from aladin_mhe import Estimator, Settings, Sighting
from aladin_mhe.errors import InputError
from aladin_mhe.geometry import ORIGIN, arc, between
from aladin_mhe.io.log import open_log
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.simulation.fixes import FixSettings
from aladin_mhe.simulation.scenario import simulate

POLES = {1: (3.0, 0.5), 2: (1.0, 4.0), 3: (-3.5, 2.0), 4: (0.0, -3.0), 5: (0.0, 1.0)}


def seen_from(pose, places, name=''):
    ways = (complex(*between(pose, (*place, 0.0))[:2]) for place in places)
    return [Sighting(name, *cmath.polar(way)) for way in ways]


def test_a_turtlebot_whose_twist_jumps_at_each_wrap_of_its_yaw_raises_no_alarm(data_dir):
    settings = Settings(initial_pose=ORIGIN).updated({'imu_topic': 'none'})
    estimator = Estimator({}, settings)
    estimates = list(open_log(data_dir / 'bags' / 'turtlebot3_room', settings).run(estimator))
    assert estimator.counters.counts['odometry_spike'] >= 2 and not estimator.counters.raised
    assert estimates[-1].covariance[2, 2] < 10


@pytest.mark.parametrize('wild', [{0: 9.0}, {1: -4.0}, {2: 125.0}, {2: -8.0}, {0: 1e6, 2: 1e6}])
def test_a_wild_field_of_the_twist_changes_nothing(wild):
    def run(wild):
        estimator = Estimator({}, initial_pose=ORIGIN)
        for k in range(80):
            twist = [wild.get(i, v) if k == 40 else v for i, v in enumerate((0.5, 0.0, 0.3))]
            estimator.add_odometry_pose(k / 20, *arc(0.5 * k / 20, 0.3 * k / 20), twist=twist)
        return estimator.advance(3.95)[-1], estimator.counters.counts

    (sound, _), (estimate, counts) = run({}), run(wild)
    assert counts == {'odometry_spike': 1}
    assert estimate.pose == sound.pose and (estimate.covariance == sound.covariance).all()


@pytest.mark.parametrize('after', [(0.0, 0.0, 1.2), (3.0, 1.6, 0.0)])
@pytest.mark.parametrize('silence', [0.0, 0.8, 4.0])
def test_a_position_or_a_yaw_that_returns_to_zero_alone_is_no_motion(after, silence):
    estimator = Estimator({}, initial_pose=ORIGIN)
    for k in range(60):
        time, pose = (k / 10, (3.0, 1.6, 1.2)) if k < 30 else (k / 10 + silence, after)
        estimator.add_odometry_pose(time, *pose, twist=(0.0, 0.0, 0.0))
        estimator.advance(time)
    assert estimator.latest.pose == pytest.approx(ORIGIN, abs=1e-6)
    assert estimator.counters.counts == {'odometry_restarted': 1}


def test_posts_of_the_robot_in_its_scans_are_left_out(data_dir):
    drive = PoleDrive(data_dir, 'own_posts')
    assert drive.times[0] < 1 and drive.rmse() < 0.01 and not drive.raised


@pytest.mark.parametrize(('reach', 'speed'), [(0.3, 0.0), (0.3, 0.5), (1.3, 0.5)])
def test_what_moves_with_the_robot_is_no_landmark_but_a_pole_that_it_circles_is(reach, speed):
    estimator, posts = Estimator(POLES), [Sighting('', reach, b) for b in (0.7, 2.4, -0.7, -2.4)]
    for k in range(150):
        pose = arc(speed * k / 10, speed * k / 10)
        estimator.add_odometry(k / 10, speed, speed)
        estimator.add_sightings(k / 10, posts + seen_from(pose, POLES.values()))
        estimator.advance(k / 10)
    assert estimator.latest.pose[:2] == pytest.approx(pose[:2], abs=0.01)
    assert 4 * 140 <= estimator.counters.counts['part_of_robot'] <= 4 * 150


def test_poles_beside_a_robot_that_spins_its_wheels_stay_landmarks():
    estimator = Estimator(POLES, initial_pose=ORIGIN)
    for k in range(50):
        estimator.add_odometry(k / 10, 0.3, 0.0)
        estimator.add_sightings(k / 10, seen_from(ORIGIN, POLES.values()))
    assert 'part_of_robot' not in estimator.counters.counts


def test_classes_match_in_any_letter_case():
    classes = dict(zip(POLES, ('Cone', 'cone', 'CONE', 'Cone', 'Cone'), strict=True))
    estimator = Estimator(LandmarkMap(POLES, classes=classes), initial_pose=(0.1, 0.0, 0.0))
    for k in range(20):
        estimator.add_odometry(k / 10, 0.0, 0.0)
        estimator.add_sightings(k / 10, seen_from(ORIGIN, POLES.values(), 'cOnE'))
    assert estimator.advance(1.9)[-1].x == pytest.approx(0.0, abs=0.01)
    assert not estimator.counters.counts


def test_beam_times_in_nanoseconds_are_named(caplog):
    estimator = Estimator(POLES)
    estimator.add_sightings(0.0, seen_from(ORIGIN, POLES.values())[:2], offsets=[2e7, 9e7])
    assert estimator.counters.counts == {'invalid_beam_times': 1}
    assert 'time_increment' in caplog.text


@pytest.mark.parametrize(
    ('rates', 'force', 'stated'),
    [((0.0, 0.0, 0.3), (0.0, 0.0, -9.8), -1.0), ((math.nan, math.nan, 0.3), (0.1, 0.0, 9.8), 0.0)],
)
def test_fields_that_an_imu_does_not_measure_are_disregarded(rates, force, stated):
    estimator, turns = Estimator({}), []
    estimator.add_gyro = lambda time, omega, noise: turns.append(omega)
    message = make(
        'sensor_msgs/Imu', START, 'imu', angular_velocity=rates, linear_acceleration=force
    )
    message.linear_acceleration_covariance[0] = stated
    Feed(estimator).gyro(message, START)
    assert turns == [pytest.approx(0.3, abs=1e-3)]


def test_fixes_in_degrees_are_refused_by_name(tmp_path):
    folder = simulate(10.0, seed=1, fixes=FixSettings()).write(tmp_path / 'log')
    rows = np.genfromtxt(folder / 'fixes.csv', delimiter=',', names=True)
    degrees = np.column_stack([rows['time'], 11.5 + rows['x'] / 74e3, 48.1 + rows['y'] / 111e3])
    np.savetxt(folder / 'fixes.csv', degrees, delimiter=',', header='time,x,y', comments='')
    with pytest.raises(InputError, match=r'fixes\.csv.*degrees'):
        replayed(folder, tmp_path)
