"""A robot on a circle whose frames are not all at its base, recorded in bags."""

import json
import math

import numpy as np
import pytest
from support.bags import cloud, heading, make, odometry, tf, write_bag

from aladin_mhe.cli.main import main
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.geometry import arc, between, compose, wrap
from aladin_mhe.io.bags.log import BagLog
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.tf_tree import TfQueue
from aladin_mhe.settings import Settings

V, OMEGA, START = 0.5, 0.3, 100.0
LANDMARKS = {'1': (5.0, 0.0), '2': (4.0, 4.0), '3': (7.0, 2.0), '4': (3.0, -3.0)}
TIMES = [round(0.05 * tick, 2) for tick in range(121)]
OPTICAL = (-0.5, 0.5, -0.5, 0.5)
ORIGIN = (0.0, 0.0, 0.0)


def truth(time):
    return arc(V * time, OMEGA * time)


def link(parent, child, pose=ORIGIN):
    return parent, child, (*pose[:2], 0.0), heading(pose[2])


def wheels(time, child=ORIGIN, name='base_link'):
    """Odometry of a frame that sits at `child` on the robot. Its twist is a finite difference."""
    now, soon = (compose(truth(t), child) for t in (time, time + 1e-6))
    v, lateral, omega = 1e6 * np.array(between(now, soon))
    message = odometry(START + time, compose((3.0, -2.0, 0.5), now), v, omega)
    message.twist.twist.linear.y, message.child_frame_id = lateral, name
    return message


def points(sensor_in_map, random):
    for name, position in LANDMARKS.items():
        x, y, _ = between(sensor_in_map, (*position, 0.0)) + random.normal(0.0, 0.01, 3)
        yield int(name), x, y


def scan(time, random, mounting=ORIGIN, frame='base_link'):
    seen = points(compose(truth(time), mounting), random)
    return cloud(START + time, [(n, math.hypot(x, y), math.atan2(y, x)) for n, x, y in seen], frame)


def drive():
    return [(START + time, '/odom', wheels(time)) for time in TIMES]


def recorded(tmp_path, messages):
    return write_bag(tmp_path / 'bag', sorted(messages, key=lambda message: message[0]))


def run(tmp_path, messages, **changes):
    settings = Settings(initial_pose=ORIGIN).updated(changes)
    estimator = Estimator(LANDMARKS, settings)
    estimates = list(BagLog(recorded(tmp_path, messages), settings).run(estimator))
    return estimates, estimator.counters


def error(pose, time):
    x, y, yaw = between(truth(time), pose)
    return max(math.hypot(x, y), abs(wrap(yaw)))


def worst(estimates):
    return max(error(estimate.pose, estimate.time - START) for estimate in estimates)


def used(estimates):
    return sum(residual.accepted for estimate in estimates for residual in estimate.residuals)


@pytest.mark.parametrize('seeing', [False, True])
@pytest.mark.parametrize('declared_at', [0.0, 2.0])
@pytest.mark.parametrize('source', ['pose', 'twist'])
@pytest.mark.parametrize('child', [(0.4, 0.0, 0.0), (-0.3, 0.2, 2.0)])
def test_odometry_of_another_frame_gives_the_base_and_map_to_odom(
    child, source, declared_at, seeing
):
    estimator = Estimator(LANDMARKS, Settings(odometry_source=source), initial_pose=ORIGIN)
    feed, random, errors = Feed(estimator), np.random.default_rng(0), []
    for time in TIMES:
        if time == declared_at:
            feed.transforms(tf(link('base_link', 'wheels', child)), static=True)
        if seeing:
            feed.sightings(scan(time, random), 'sensor', START + time)
        for estimate in feed.odometry(wheels(time, child, 'wheels'), START + time):
            chained = compose(feed.odom_in_map(estimate), compose((3.0, -2.0, 0.5), truth(time)))
            if time > 1.5 * declared_at:
                errors += [error(estimate.pose, time), error(chained, time)]
    assert len(errors) >= 60
    assert max(errors) < (0.05 if seeing else 1e-3)
    assert (estimate.v, estimate.omega) == pytest.approx((V, OMEGA), abs=0.03)


@pytest.mark.parametrize('declared_at', [0.0, 2.0])
def test_a_driver_of_another_frame_may_restart_from_zero(declared_at):
    feed, child = Feed(Estimator(LANDMARKS, initial_pose=ORIGIN)), (0.4, 0.2, 1.0)
    for time in TIMES:
        if time == declared_at:
            feed.transforms(tf(link('base_link', 'wheels', child)), static=True)
        feed.odometry(wheels(time, child, 'wheels'), START + time)
    for time in (6.05, 6.1, 6.15, 11.0, 11.05, 11.1, 11.15, 11.2):
        parked = wheels(6.0, child, 'wheels').pose.pose
        message = odometry(START + time, planar_pose(parked) if time < 11.0 else ORIGIN)
        message.child_frame_id = 'wheels'
        estimates = feed.odometry(message, START + time)
    assert error(estimates[-1].pose, 6.0) < 0.05
    base_in_odom = between(child, ORIGIN)
    assert error(compose(feed.odom_in_map(estimates[-1]), base_in_odom), 6.0) < 0.05


def test_a_child_frame_in_a_bag_may_hang_upside_down(tmp_path):
    messages = [(START, '/tf_static', tf(('base_link', 'wheels', (0.4, 0, 0.2), (1, 0, 0, 0))))]
    for time in TIMES:
        message = wheels(time, (0.4, 0.0, 0.0), 'wheels')
        turn, twist = message.pose.pose.orientation, message.twist.twist
        turn.x, turn.y, turn.z, turn.w = turn.w, turn.z, 0.0, 0.0
        twist.linear.y, twist.angular.z = -twist.linear.y, -twist.angular.z
        messages.append((START + time, '/odom', message))
    for source in ('pose', 'twist'):
        (tmp_path / source).mkdir()
        assert worst(run(tmp_path / source, messages, odometry_source=source)[0]) < 1e-3


def panning(late, is_published=lambda time: True):
    """The joint is sampled at 10 Hz, between the camera's frames, and swings through pi."""

    def pan(time):
        return 0.2, 0.1, wrap(2.5 + 0.8 * time)

    random = np.random.default_rng(0)
    messages = [*drive(), (START, '/tf_static', tf(link('head', 'eye', (0.1, 0.0, 0.0))))]
    for time in TIMES[::2]:
        if is_published(time):
            joint = tf(link('base_link', 'head', pan(time)), time=START + time)
            messages.append((START + time + late, '/tf', joint))
        seen = scan(time + 0.04, random, compose(pan(time + 0.04), (0.1, 0.0, 0.0)), 'eye')
        messages.append((START + time + 0.045, '/landmarks', seen))
    return messages


@pytest.mark.parametrize('late', [0.0, 0.3])
def test_a_moving_mounting_is_taken_at_the_stamp_of_the_sighting(tmp_path, late):
    estimates, counters = run(tmp_path, panning(late))
    assert used(estimates) > 210
    assert worst(estimates) < 0.03
    assert not counters.alarms and not counters.counts.keys() - {'outlier'}


def test_a_joint_that_falls_silent_raises_an_alarm_and_misleads_nobody(tmp_path):
    estimates, counters = run(tmp_path, panning(0.0, lambda time: time < 2.0))
    assert worst(estimates) < 0.05
    assert list(counters.alarms) == ['transform_missing']
    assert counters.counts['sighting_without_transform'] > 100


def test_a_joint_that_is_never_published_raises_an_alarm(tmp_path):
    assert 'mounting_unknown' in run(tmp_path, panning(0.0, lambda time: False))[1].alarms


def replay(tmp_path, messages, *options):
    (tmp_path / 'map.json').write_text(json.dumps(LANDMARKS))
    bag = tmp_path / 'bag' if (tmp_path / 'bag').exists() else recorded(tmp_path, messages)
    words = [bag, '--map', tmp_path / 'map.json', '--output', tmp_path / 'out', *options]
    assert main(['replay', *map(str, words), '--no-report', '--initial-pose', '0', '0', '0']) == 0
    rows = np.loadtxt(tmp_path / 'out/estimates.csv', delimiter=',', skiprows=1, usecols=range(4))
    return error(rows[-1, 1:], rows[-1, 0] - START)


def test_replay_also_prints_an_alarm_that_was_cleared(tmp_path, capsys):
    assert replay(tmp_path, panning(0.0, lambda time: not 1.0 < time < 4.0)) < 0.03
    assert '(transform_missing, cleared)' in capsys.readouterr().out


def test_only_messages_of_the_sensors_own_joint_are_decoded():
    for frame, expected in (('fixed', []), ('head', [b'head'])):
        waiting, decoded = [b'wheel', b'head', b'elbow'], []

        def decode(data, decoded=decoded):
            decoded.append(data)
            return tf(link('base_link', data.decode()), time=START)

        feed = Feed(Estimator(LANDMARKS), TfQueue(waiting.copy, decode))
        feed.transforms(tf(link('base_link', 'fixed')), static=True)
        feed.sightings(cloud(START, [(1, 5.0, 0.0)], frame), 'sensor', START)
        assert decoded == expected


def tags(time, frame, sensor_in_map, random):
    seen = points(sensor_in_map, random)
    links = [(frame, f'tag36h11:{name}', (-y, 0.0, x), heading(0)) for name, x, y in seen]
    return START + time, '/tf', tf(*links, time=START + time)


OURS = ('base_link', 'camera', ORIGIN, OPTICAL)
OTHER_ROBOTS = {
    'its own tree': ('r2_camera', [OURS, link('r2_base_link', 'r2_camera')], []),
    'a tree of other names': ('eye', [OURS, link('rover', 'eye')], []),
    'no tree': ('r2_camera', [OURS], []),
    'only a prefix': ('r2/camera', [], []),
    'joined by the map': (
        'eye',
        [OURS, link('rover', 'eye')],
        [link(*pair) for pair in (('map', 'odom'), ('odom', 'base_link'), ('map', 'rover'))],
    ),
}


@pytest.mark.parametrize('ours_sees', [False, True])
@pytest.mark.parametrize('case', OTHER_ROBOTS)
def test_tags_that_another_robot_sees_are_left_out(tmp_path, case, ours_sees):
    frame, static, moving = OTHER_ROBOTS[case]
    random = np.random.default_rng(0)
    messages = [*drive(), (START, '/tf_static', tf(*static))]
    for time in TIMES[::2]:
        messages.append((START + time, '/tf', tf(*moving, time=START + time)))
        messages.append(tags(time, frame, (1.0, -4.0, 1.0), random))
        if ours_sees:
            messages.append(tags(time, 'camera', truth(time), random))
    estimates, counters = run(tmp_path, messages)
    assert worst(estimates) < 0.03
    assert (used(estimates) > 200) == ours_sees
    assert counters.counts['foreign_frame'] > 200


def test_a_cameras_own_tree_still_takes_its_mounting_from_the_settings(tmp_path):
    random = np.random.default_rng(0)
    static = tf(link('base_link', 'laser'), ('camera_link', 'camera_optical', ORIGIN, OPTICAL))
    seen = [tags(t, 'camera_optical', compose(truth(t), (0.3, 0, 0)), random) for t in TIMES[::2]]
    messages = [*drive(), (START, '/tf_static', static), *seen]
    estimates, counters = run(tmp_path, messages, sensor={'x': 0.3})
    assert used(estimates) > 200 and worst(estimates) < 0.03 and not counters.alarms


def fiducials(time, rows):
    seen = [
        make('fiducial_msgs/FiducialTransform', fiducial_id=name, transform__translation=(x, y, z))
        for name, x, y, z in rows
    ]
    return make('fiducial_msgs/FiducialTransformArray', time, 'raspicam', transforms=seen)


def positions(time, rows):
    return cloud(time, rows, 'raspicam', ('id', 'x', 'y', 'z'))


@pytest.mark.parametrize('in_view', [1, 4])
@pytest.mark.parametrize(('message', 'axes'), [(fiducials, 'body'), (positions, 'optical')])
def test_replay_says_when_the_other_axes_fit_the_map(tmp_path, capsys, message, axes, in_view):
    random, messages = np.random.default_rng(0), drive()
    for time in TIMES[::2]:
        seen = list(points(truth(time), random))[:in_view]
        rows = [(n, x, y, 2.0) if axes == 'body' else (n, -y, -0.3, x) for n, x, y in seen]
        messages.append((START + time, '/tags', message(START + time, rows)))
    replay(tmp_path, messages)
    assert f'set sensor.axes={axes} (wrong_axes, still raised)' in capsys.readouterr().out
    assert replay(tmp_path, messages, '--set', f'sensor.axes={axes}') < 0.05
    assert 'ALARM' not in capsys.readouterr().out
