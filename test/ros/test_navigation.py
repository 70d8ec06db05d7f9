"""The estimator node in AMCL's place: transforms, services, lifecycle, parameters and RViz."""

import json
import math
import signal
from pathlib import Path

import pytest
import yaml
from support.live import MAP, Graph, Rig, start_worker, time_of, values_of

# isort: split
import nav_msgs.msg
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Empty
from visualization_msgs.msg import Marker, MarkerArray

from aladin_mhe.geometry import between, compose, wrap
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.poses import planar_pose, yaw_of
from aladin_mhe.ros.common.conversions import set_pose, stamp, transform
from aladin_mhe.ros.common.inbox import best_effort, latched
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.settings import declarations
from aladin_mhe.simulation.sensor import LandmarkSensorSettings

pytestmark = pytest.mark.dds


@pytest.fixture(scope='module')
def running(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp('navigation')) as graph:
        rig = Rig(graph)
        rig.tf = graph.listen(tf_message_type(), 'tf')
        rig.filtered = graph.listen(nav_msgs.msg.Odometry, 'odometry/filtered')
        yield rig.launch(workers='inline')


@pytest.fixture
def rig(running):
    running.tf.clear()
    running.filtered.clear()
    return running


def blind(pose, sightings):
    return None


def pose_of(stamped):
    translation = stamped.transform.translation
    return translation.x, translation.y, yaw_of(stamped.transform.rotation)


def assert_same_pose(one, other, tolerance=1e-6):
    x, y, yaw = between(one, other)
    assert max(abs(x), abs(y), abs(wrap(yaw))) < tolerance


def newest(rig, messages, header=lambda message: message, ahead=0.0):
    """The message among these that belongs to the newest step."""
    time = time_of(rig.poses[-1]) + ahead
    return rig.graph.wait_until(
        lambda: next((m for m in messages if abs(time_of(header(m)) - time) < 1e-5), None)
    )


@pytest.mark.parametrize('source', ['pose', 'twist'])
def test_map_to_odom_completes_the_chain_and_is_dated_ahead(rig, source):
    frames = {'map_frame': '/world', 'odom_frame': '/odom', 'base_frame': '/base_link'}
    rig.reconfigure(transform_tolerance=2, odometry_source=source, **frames).begin().drive(3.0)
    (odom,) = newest(rig, rig.tf, lambda m: m.transforms[0], ahead=2.0).transforms
    assert (odom.header.frame_id, odom.child_frame_id) == ('world', 'odom')
    filtered = newest(rig, rig.filtered)
    assert (filtered.header.frame_id, filtered.child_frame_id) == ('world', 'base_link')
    _, robot_in_odom = rig.truth[round(time_of(filtered), 6)]
    assert_same_pose(compose(pose_of(odom), robot_in_odom), planar_pose(filtered.pose.pose))
    assert rig.error() < 0.1


def test_the_transform_can_be_switched_off(rig):
    rig.reconfigure(publish_tf=False).begin().drive(1.0)
    assert rig.poses
    rig.graph.wait_until(lambda: not rig.graph.node.count_publishers('/tf'), 'no publisher of /tf')


def test_a_mounting_is_taken_from_static_transforms_sent_before_the_start(rig):
    static = rig.graph.node.create_publisher(tf_message_type(), 'tf_static', latched(1))
    mounting = transform('base_link', 'lidar', (0.5, 0.2, 1.0), stamp(0.0))
    static.publish(tf_message_type()(transforms=[mounting]))
    rig.reconfigure(**{'sensor.frame': 'lidar'})
    rig.begin(sensor=LandmarkSensorSettings(x=0.5, y=0.2, yaw=1.0)).drive(4.0)
    rig.graph.node.destroy_publisher(static)
    assert rig.error() < 0.1


@pytest.mark.parametrize('qos', [1, best_effort(1)], ids=['reliable', 'best_effort'])
def test_initialpose_is_kept_if_it_comes_before_odometry(rig, qos):
    publisher = rig.graph.node.create_publisher(PoseWithCovarianceStamped, 'initialpose', qos)
    rig.reconfigure().begin()
    matches = 2 if qos == 1 else 1  # the node subscribes with both reliabilities
    rig.graph.wait_until(lambda: publisher.get_subscription_count() == matches, 'a match')
    for frame, pose in (('/map', (7.0, -8.0, 3.0)), ('odom', (1, 1, 1)), ('', (math.nan, 0, 0))):
        message = PoseWithCovarianceStamped()
        message.header.frame_id = frame
        set_pose(message.pose.pose, pose)
        lines = len(rig.process.output)
        publisher.publish(message)
        if frame:
            rig.graph.wait_until(lambda at=lines: 'initialpose' in rig.process.output[at:], frame)
    rig.status('events', lambda status: values_of(status).get('initial_pose_refused') == '2')
    rig.twin.set_pose((7.0, -8.0, 3.0))
    rig.drive(0.5, see=blind)
    assert_same_pose(planar_pose(rig.poses[0].pose.pose), (7.0, -8.0, 3.0))
    rig.graph.node.destroy_publisher(publisher)


def test_relocalise_waits_for_sightings_and_reset_also_forgets_calibration(rig):
    rig.reconfigure().begin().drive(15.0)
    learnt = rig.twin.calibration['speed_scale']
    rig.graph.call(Empty, '/aladin_mhe/relocalise')
    rig.twin.relocalise()
    rig.drive(1.0, see=blind)
    assert rig.says('localisation', 'waiting for').level == DiagnosticStatus.WARN
    rig.drive(3.0)
    assert rig.error() < 0.1
    rig.assert_agrees_with_twin()
    assert float(values_of(rig.status('calibration'))['speed_scale_std']) < 1.1 * learnt[1] < 0.05

    rig.graph.call(Empty, '/aladin_mhe/reset')
    rig.status('calibration', lambda status: values_of(status)['speed_scale'] == '1')


def test_being_carried_off_is_reported_as_lost(rig):
    rig.reconfigure(relocalise=False).begin(kidnap=(3.0, (2.0, 1.0, -2.0))).drive(3.0)
    rig.graph.wait_until(lambda: rig.drive(0.1) or rig.twin.status == 'lost')
    assert rig.says('localisation', 'lost').level == DiagnosticStatus.ERROR


def test_a_pose_is_predicted_to_each_odometry_message_and_stamps_only_increase(rig):
    rig.reconfigure(predict=True).begin().drive(2.0)
    start = rig.time
    for _ in range(20):
        odometry, clouds = rig.next_messages()
        rig.send(odometry, clouds)
        rig.send(odometry)
    rig.graph.wait_until(lambda: time_of(rig.filtered[-1]) > rig.time - 1e-6)
    predicted = [message for message in rig.filtered if time_of(message) > start + 1e-6]
    times = [round(time_of(message), 6) for message in predicted]
    assert times == [time for time in rig.truth if time > start]
    for time, message in zip(times, predicted, strict=True):
        assert_same_pose(planar_pose(message.pose.pose), rig.truth[time][0], 0.1)
    assert_same_pose(planar_pose(predicted[-1].pose.pose), rig.twin.predict(rig.time).pose)


def test_commands_hold_while_the_clock_runs_and_give_the_whole_chain(rig):
    commands = rig.graph.node.create_publisher(Twist, 'cmd_vel', 1)
    rig.reconfigure(odometry_type='Twist', initial_pose=[1.0, 2.0, 0.0])
    rig.poses.clear()
    command = Twist()
    command.linear.x = 0.5

    def tick(message=None):
        rig.time += 0.05
        rig.clock.publish(Clock(clock=stamp(rig.time)))
        rig.graph.spin(0.01)
        if message:
            commands.publish(message)
        return len(rig.poses)

    rig.graph.wait_until(lambda: tick(command))
    rig.graph.wait_until(lambda: tick() > 20)
    first, last = rig.poses[0], rig.poses[-1]
    driven = last.pose.pose.position.x - first.pose.pose.position.x
    assert driven == pytest.approx(0.5 * (time_of(last) - time_of(first)), abs=1e-3)
    odom, base = rig.graph.wait_until(
        lambda: next(
            (m for m in rig.tf if m.transforms[-1].header.stamp == last.header.stamp), None
        )
    ).transforms
    rig.graph.node.destroy_publisher(commands)
    assert_same_pose(compose(pose_of(odom), pose_of(base)), planar_pose(last.pose.pose))


def test_noise_can_change_while_running_and_the_window_cannot(rig):
    rig.reconfigure().begin().drive(2.0)
    changes = {'sensor.range_noise': 1, 'sensor.bearing_noise': 0.5}
    assert rig.set(**changes).successful
    rig.twin.reconfigure(changes)
    for key, value in {'horizon': 10, 'gate': 'wide', 'sensor.range_noise': -1}.items():
        result = rig.set(**{key: value})
        assert not result.successful and key in result.reason
    before = rig.poses[-1].pose.covariance[0]
    rig.drive(4.0)
    rig.assert_agrees_with_twin()
    assert rig.poses[-1].pose.covariance[0] > 2 * before
    assert rig.set(**{key: declarations()[key].default for key in changes}).successful


def test_every_parameter_is_described_with_its_range(rig):
    rig.reconfigure()
    names = list(declarations())
    described = rig.graph.call(DescribeParameters, '/aladin_mhe/describe_parameters', names=names)
    descriptors = {descriptor.name: descriptor for descriptor in described.descriptors}
    assert list(descriptors) == names and all(d.description for d in descriptors.values())
    assert descriptors['period'].floating_point_range[0].to_value == 60.0
    assert descriptors['horizon'].integer_range[0].from_value == 1
    values = rig.graph.call(GetParameters, '/aladin_mhe/get_parameters', names=['period']).values
    assert values[0].double_value == 0.1


def test_the_rviz_layout_shows_topics_that_appear_when_it_listens(rig):
    layout = yaml.safe_load((Path(MAP).parent / 'aladin_mhe.rviz').read_text())
    displays = layout['Visualization Manager']['Displays']
    shown = {display['Topic']['Value'] for display in displays if 'Topic' in display}
    rig.reconfigure()
    paths = rig.graph.listen(nav_msgs.msg.Path, 'aladin_mhe/path')
    landmarks = rig.graph.listen(MarkerArray, 'aladin_mhe/landmarks')
    lines = rig.graph.listen(Marker, 'aladin_mhe/sightings')
    smoothed = rig.graph.listen(PoseStamped, 'aladin_mhe/smoothed_pose')
    rig.begin().drive(6.0)
    count = rig.graph.node.count_publishers
    others = {'ground_truth', 'aladin_mhe/grid', 'aladin_mhe/scans'}  # see test_walls.py
    rig.graph.wait_until(lambda: all(map(count, shown - others)), 'every publisher')

    path = newest(rig, paths)
    assert path.header.frame_id == 'map' and len(path.poses) > 26
    for pose in path.poses:
        assert_same_pose(planar_pose(pose.pose), rig.truth[round(time_of(pose), 6)][0], 0.15)
    places = set(read_map(MAP).values())
    spheres, *labels = rig.graph.wait_until(lambda: landmarks)[-1].markers
    assert {(point.x, point.y) for point in spheres.points} == places and len(labels) == len(places)
    rig.graph.wait_until(lambda: any(marker.points for marker in lines), 'lines to the landmarks')
    ends = {(point.x, point.y) for marker in lines for point in marker.points[1::2]}
    assert ends and ends <= places
    time, *pose = rig.expected[-1].smoothed
    rig.graph.wait_until(lambda: smoothed and abs(time_of(smoothed[-1]) - time) < 1e-6)
    assert_same_pose(planar_pose(smoothed[-1].pose), pose)


def test_a_manager_drives_the_lifecycle(rig):
    managed = Rig(rig.graph, 'managed').launch(workers='inline', autostart=False, map='none.csv')
    managed.says('localisation', 'unconfigured: waiting for the lifecycle manager')
    assert not managed.change_state('activate')
    assert not managed.change_state('configure')
    assert 'none.csv' in managed.process.output
    managed.reconfigure(map=str(MAP)).begin().drive(1.0)

    assert managed.change_state('deactivate')
    count = len(managed.poses)
    for _ in range(10):
        managed.publish(*managed.next_messages())
    managed.says('localisation', 'inactive')
    assert len(managed.poses) == count
    assert managed.change_state('activate')
    managed.drive(2.0)
    managed.assert_agrees_with_twin()
    assert managed.change_state('active_shutdown') and managed.state() == 'finalized'
    assert managed.process.stop() == 0 and 'Traceback' not in managed.process.output


def test_two_robots_in_two_namespaces_do_not_meet(rig):
    graph = rig.graph
    one = Rig(graph, 'one', qos=best_effort(400)).launch(subwindows=1, worker_deadline=20)
    two = Rig(graph, 'two').launch(subwindows=1)
    worker = start_worker(graph, 0, 'one')
    one.wait_for_workers(1)
    one.begin(seed=1)
    two.begin(seed=2)
    for _ in range(10):
        one.drive(0.2)
        two.drive(0.2)
    one.assert_agrees_with_twin()
    two.assert_agrees_with_twin()
    assert not any(one.solved_locally(10)) and all(two.solved_locally(10))
    for name in ('aladin_mhe', 'aladin_worker_0'):
        topics = graph.node.get_publisher_names_and_types_by_node(name, '/one')
        topics += graph.node.get_subscriber_names_and_types_by_node(name, '/one')
        shared = {topic for topic, _ in topics if not topic.startswith('/one/')}
        assert shared <= {'/clock', '/diagnostics', '/parameter_events', '/rosout'}
    for process in (one.process, two.process, worker):
        process.stop()


def test_pose_and_calibration_are_picked_up_at_a_restart(rig, tmp_path):
    path = tmp_path / 'new folder' / 'state.json'
    robot = Rig(rig.graph, 'saving').launch(workers='inline', state_file=str(path))
    robot.begin().drive(10.0)
    last = robot.expected[-1]

    def saved():
        return path.exists() and math.dist(json.loads(path.read_text())['pose'], last.pose) < 1e-9

    rig.graph.wait_until(saved, 'a save while running')
    robot.drive(0.2)
    last = robot.expected[-1]
    assert robot.process.stop(signal.SIGTERM) == 0 and saved()

    robot.launch(workers='inline', state_file=str(path)).poses.clear()
    calibration = values_of(robot.status('calibration'))
    assert float(calibration['turn_bias']) == pytest.approx(last.calibration['turn_bias'], 1e-4)
    rig.graph.wait_until(lambda: robot.publish(robot.next_messages()[0]) or robot.poses)
    assert_same_pose(planar_pose(robot.poses[0].pose.pose), last.pose, 0.3)
    robot.process.stop()


def test_a_damaged_state_file_is_a_warning(rig, tmp_path):
    (tmp_path / 'state.json').write_text('{"format_version": 1, "pose": [1.0, ')
    rig.reconfigure(state_file=str(tmp_path / 'state.json')).begin().drive(2.0)
    assert rig.counts('state_not_restored') and 'state.json is damaged' in rig.process.output
    assert rig.error() < 0.15
