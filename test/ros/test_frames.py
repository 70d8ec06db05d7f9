"""The estimator node on a robot whose frames are not all at its base."""

import math

import pytest
from support.live import MAP, TICK, Graph, Rig, time_of

from aladin_mhe.geometry import between, compose, wrap
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.poses import planar_pose, yaw_of
from aladin_mhe.ros.common.conversions import set_pose, stamp, transform
from aladin_mhe.ros.common.inbox import latched
from aladin_mhe.ros.common.tf_message import tf_message_type

pytestmark = pytest.mark.dds


@pytest.fixture(scope='module')
def running(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp('frames')) as graph:
        rig = Rig(graph)
        rig.tf = graph.listen(tf_message_type(), 'tf')
        rig.static_out = graph.node.create_publisher(tf_message_type(), 'tf_static', latched(10))
        rig.tf_out = graph.node.create_publisher(tf_message_type(), 'tf', 400)
        yield rig.launch(workers='inline')


def send(publisher, time, *links):
    stamped = [transform(*link, stamp(time)) for link in links]
    publisher.publish(tf_message_type()(transforms=stamped))


def drive(rig, duration, change, see=None):
    """`change(odometry, clouds)` alters or adds messages. Returns the error of the last pose."""
    for _ in range(round(duration / TICK)):
        odometry, clouds = rig.next_messages(see)
        change(odometry, clouds)
        rig.truth[rig.time] = rig.true_pose, rig.robot_in_odom
        rig.publish(odometry, clouds)
        rig.graph.spin(0.003)
    rig.graph.wait_until(lambda: rig.poses and time_of(rig.poses[-1]) > rig.time - 0.075, 'a pose')
    true_pose, _ = rig.truth[round(time_of(rig.poses[-1]), 6)]
    return difference(true_pose, planar_pose(rig.poses[-1].pose.pose))


def difference(one, other):
    x, y, yaw = between(one, other)
    return max(math.hypot(x, y), abs(wrap(yaw)))


def chain_error(rig):
    """Of map -> odom -> base, as Nav2 would look it up, against the published pose."""
    time = time_of(rig.poses[-1])

    def newest():
        links = (m.transforms[0] for m in rig.tf if m.transforms[0].child_frame_id == 'odom')
        return next((link for link in links if abs(time_of(link) - time - 0.5) < 1e-5), None)

    odom = rig.graph.wait_until(newest, 'map -> odom').transform
    odom_in_map = odom.translation.x, odom.translation.y, yaw_of(odom.rotation)
    _, robot_in_odom = rig.truth[round(time, 6)]
    return difference(compose(odom_in_map, robot_in_odom), planar_pose(rig.poses[-1].pose.pose))


@pytest.mark.parametrize('source', ['pose', 'twist'])
def test_map_to_odom_allows_for_a_child_frame_that_is_declared_late(running, source):
    rig, child = running.reconfigure(odometry_source=source).begin(), (0.4, -0.1, 0.7)

    def of_child(odometry, clouds):
        odometry.child_frame_id = f'axle_{source}'
        set_pose(odometry.pose.pose, compose(rig.robot_in_odom, child))
        linear, omega = odometry.twist.twist.linear, odometry.twist.twist.angular.z
        at_child = linear.x - omega * child[1], omega * child[0], 0.0
        linear.x, linear.y, _ = between((0.0, 0.0, child[2]), at_child)

    drive(rig, 1.0, of_child)
    send(rig.static_out, 0.0, ('base_link', f'axle_{source}', child))
    assert drive(rig, 5.0, of_child) < 0.1
    assert chain_error(rig) < 1e-6


def test_an_absurd_pose_beside_a_good_twist_does_not_reach_the_transform(running):
    rig = running.reconfigure(odometry_source='twist').begin()
    drive(rig, 2.0, lambda odometry, clouds: None)
    drive(rig, 0.3, lambda odometry, clouds: set_pose(odometry.pose.pose, (1e256, 0.0, 0.0)))
    assert chain_error(rig) < 0.01


def test_a_pan_joint_is_followed_and_its_silence_is_reported(running):
    rig = running.reconfigure().begin()
    start = rig.time

    def pan():
        return 0.3 + 0.2 * (rig.time - start)

    def see(pose, sightings):
        return [seen._replace(bearing=wrap(seen.bearing - pan())) for seen in sightings]

    def in_head(odometry, clouds):
        for cloud in clouds:
            cloud.header.frame_id = 'head'

    def with_joint(odometry, clouds):
        in_head(odometry, clouds)
        send(rig.tf_out, rig.time, ('base_link', 'head', (0.0, 0.0, pan())))

    assert drive(rig, 4.0, with_joint, see) < 0.1
    assert drive(rig, 2.5, in_head, see) < 0.3
    assert rig.counts('transform_missing')['sighting_without_transform'] > 0


def test_tags_of_another_robot_do_not_move_ours(running):
    rig = running.reconfigure().begin()
    send(rig.static_out, 0.0, ('rover', 'rover_eye', (0, 0, 0)), ('base_link', 'eye', (0, 0, 0)))
    rig.reconfigure(**{'sensor.topic': 'tf', 'sensor.axes': 'body'})
    landmarks = read_map(MAP)

    def seen_from(frame, pose):
        links = [(frame, f'tag:{n}', between(pose, (*p[:2], 0.0))) for n, p in landmarks.items()]
        send(rig.tf_out, rig.time, *links)

    def ours(odometry, clouds):
        seen_from('eye', rig.true_pose)

    def has_started():
        ours(odometry := rig.next_messages()[0], ())
        rig.publish(odometry)
        rig.graph.spin(0.02)
        return rig.poses

    rig.poses.clear()
    rig.graph.wait_until(has_started, 'a first estimate')
    assert drive(rig, 2.0, ours) < 0.1
    assert drive(rig, 3.0, lambda *messages: seen_from('rover_eye', (4.0, 2.0, 1.0))) < 0.3
    assert rig.counts('foreign_frame')['foreign_frame'] > 100
