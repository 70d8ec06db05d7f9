"""The estimator node under clocks that jump, inputs that misbehave, and too many messages."""

import itertools
import math
import time

import pytest
from support.live import TICK, Graph, Rig, time_of, values_of

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import String

from aladin_mhe.estimation.records import Sighting
from aladin_mhe.geometry import between, compose
from aladin_mhe.io.messages.poses import planar_pose, yaw_of
from aladin_mhe.ros.common.conversions import stamp
from aladin_mhe.ros.common.tf_message import tf_message_type

pytestmark = pytest.mark.dds

DAY = 86_400.0


@pytest.fixture(scope='module')
def rig(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp('clocks')) as graph:
        rig = Rig(graph)
        rig.tf = graph.listen(tf_message_type(), 'tf')
        yield rig.launch(workers='inline')


def strictly_increase(messages):
    return all(time_of(a) < time_of(b) for a, b in itertools.pairwise(messages))


def says_while_driving(rig, part, words, change):
    """Keep sending what `change(odometry, clouds)` returns until that status has the words."""
    rig.diagnostics.clear()
    said = []

    def heard():
        rig.publish(*change(*rig.next_messages()))
        rig.graph.spin(0.02)
        statuses = [s for report in rig.diagnostics for s in report.status if s.name.endswith(part)]
        said[:] = [status.message for status in statuses]
        return next((status for status in statuses if words in status.message), None)

    return rig.graph.wait_until(heard, said)


def test_simulation_time_before_any_clock(rig):
    robot = Rig(rig.graph, 'unclocked').launch(workers='inline')
    robot.ticking = False
    status = robot.says('inputs', 'waiting for /clock')
    assert status.level == DiagnosticStatus.WARN and 'waiting for /unclocked/odom' in status.message
    robot.says('localisation', 'waiting for odometry')
    robot.begin().drive(2.0)
    robot.ticking = True
    robot.drive(2.0)
    robot.assert_agrees_with_twin()
    assert robot.error() < 0.1
    robot.process.stop()


def test_a_paused_clock_is_reported_and_is_no_silence(rig):
    rig.reconfigure(silence_timeout=0.95).begin().drive(2.0)
    assert rig.says('inputs', 'paused').message == 'the clock is paused'
    rig.drive(2.0)
    rig.assert_agrees_with_twin()
    assert strictly_increase(rig.poses) and rig.error() < 0.1


def test_a_bag_that_loops_resets_the_estimator(rig):
    rig.reconfigure().begin()
    start = rig.time
    rig.drive(8.0)
    first_pass = len(rig.poses)
    rig.time = start
    rig.restart_run()
    rig.drive(3.0)
    rig.assert_agrees_with_twin()
    assert rig.counts('clock_jumped_back')['clock_jumped_back'] == 1
    again = rig.poses[first_pass:]
    assert len(again) > 20 and time_of(again[0]) < start + 1.0 and strictly_increase(again)
    assert rig.error() < 0.1
    rig.time += 10.0


def test_one_late_message_resets_nothing(rig):
    rig.reconfigure().begin()
    late, clouds = rig.next_messages()
    rig.drive(5.0)
    rig.send(late, clouds)
    rig.drive(1.0)
    assert 'clock_jumped_back' not in rig.counts()
    times = [time_of(pose) for pose in rig.poses]
    assert all(b - a == pytest.approx(0.1) for a, b in itertools.pairwise(times))
    assert rig.error() < 0.1


def test_a_bag_that_seeks_forward_finds_the_robot_again(rig):
    rig.reconfigure().begin().drive(4.0)
    for _ in range(round(20.0 / TICK)):
        rig.next_messages()
    rig.drive(6.0)
    assert strictly_increase(rig.poses) and rig.error() < 0.1


def test_a_jump_forward_by_a_day_is_not_stepped_through(rig):
    rig.reconfigure().begin().drive(4.0)
    rig.time += DAY
    rig.drive(3.0)
    assert rig.counts('clock_jumped_forward')['clock_jumped_forward'] == 1
    assert len(rig.poses) < 80 and strictly_increase(rig.poses)
    assert time_of(rig.poses[-1]) > rig.time - 0.11 and rig.error() < 0.1


def test_odometry_that_restarts_from_zero_moves_the_transform_and_not_the_robot(rig):
    rig.reconfigure().begin().drive(5.0)
    rig.robot_in_odom = (0.0, 0.0, 0.0)
    for _ in range(20):
        rig.drive(0.1)
        assert rig.error() < 0.15
    time = time_of(rig.poses[-1])
    rig.graph.wait_until(lambda: abs(time_of(rig.tf[-1].transforms[0]) - time - 0.5) < 1e-5)
    odom = rig.tf[-1].transforms[0].transform
    odom_in_map = odom.translation.x, odom.translation.y, yaw_of(odom.rotation)
    robot = compose(odom_in_map, rig.truth[round(time, 6)][1])
    assert math.hypot(*between(robot, planar_pose(rig.poses[-1].pose.pose))[:2]) < 1e-6


def test_a_sensor_that_stops_is_named_and_estimates_go_on(rig):
    rig.reconfigure(silence_timeout=0.3).begin().drive(3.0)
    before = rig.poses[-1]
    status = says_while_driving(rig, 'inputs', 'silent', lambda odometry, _: (odometry, []))
    assert status.level == DiagnosticStatus.WARN and '/landmarks has been silent' in status.message
    rig.graph.wait_until(lambda: time_of(rig.poses[-1]) > rig.time - 0.11, 'fresh estimates')
    assert rig.poses[-1].pose.covariance[0] > before.pose.covariance[0]
    says_while_driving(rig, 'inputs', 'all are arriving', lambda *messages: messages)


@pytest.mark.parametrize(
    ('time', 'words'),
    [
        (0.0, 'stamps on /landmarks are zero'),
        (1.7e9, 'stamps on /landmarks are from another clock'),
    ],
)
def test_wrong_stamps_are_named(rig, time, words):
    def restamp(odometry, clouds):
        for cloud in clouds:
            cloud.header.stamp = stamp(time)
        return odometry, clouds

    rig.reconfigure().begin().drive(1.0)
    assert says_while_driving(rig, 'inputs', words, restamp).level == DiagnosticStatus.WARN


def test_a_topic_of_another_type_is_named(rig):
    publisher = rig.graph.node.create_publisher(String, 'wheels', 1)
    rig.reconfigure(odometry_topic='wheels')
    rig.says('inputs', '/wheels: it carries std_msgs/msg/String, not nav_msgs/msg/Odometry')
    rig.graph.node.destroy_publisher(publisher)


def test_rejections_are_reported_by_cause(rig):
    bad = [Sighting(999, 1.0, 0.0), Sighting(1, -1.0, 0.0)]
    rig.reconfigure().begin().drive(1.0, see=lambda _, sightings: [*sightings, *bad])
    status = rig.status('events', lambda status: values_of(status).get('unknown_id') == '10')
    assert values_of(status)['negative_range'] == '10'
    assert status.level == DiagnosticStatus.WARN and 'unknown id (10)' in status.message


def test_bytes_that_are_no_message_do_no_harm(rig):
    rig.reconfigure(queue_size=5000).begin().drive(1.0)
    for publisher in (rig.odometry, rig.landmarks):
        for data in (b'\x00\x01\x00\x00' + bytes(8), b'\x00\x01\x00\x00' + b'\x7f' * 64):
            publisher.publish(data)
    rig.drive(1.0)
    rig.assert_agrees_with_twin()


def test_ten_times_the_usual_rate_leaves_the_estimate_fresh(rig):
    rig.reconfigure().begin().drive(1.0)
    start, lags = time.monotonic(), []
    for count in range(600):
        rig.publish(*rig.next_messages())
        rig.graph.spin(max(start + count * TICK / 10 - time.monotonic(), 1e-3))
        lags.append(rig.time - time_of(rig.poses[-1]))
    rig.graph.wait_until(lambda: time_of(rig.poses[-1]) > rig.time - 0.11, 'the last estimate')
    assert min(lags[-200:]) < 1.0  # of the stamps' seconds: it has not fallen ever farther behind
    assert math.dist(planar_pose(rig.poses[-1].pose.pose)[:2], rig.true_pose[:2]) < 0.2
    assert strictly_increase(rig.poses)


def test_a_flood_keeps_only_the_newest_and_counts_the_rest(rig):
    rig.reconfigure(queue_size=20).begin().drive(1.0)
    before = sum(map(int, values_of(rig.status('inputs')).values()))
    sent = rig.flood(100)

    def accounted_for():
        dropped = rig.counts('message_dropped')['message_dropped']
        inputs = next(s for s in rig.report if s.name.endswith('inputs'))
        return sum(map(int, values_of(inputs).values())) - before + dropped == sent

    rig.graph.wait_until(accounted_for, 'each message to be taken or counted as dropped')
