"""The built-in robot, sensor and driver as real processes."""

import math
import signal

import numpy as np
import pytest
import yaml

from support.ros import Graph  # isort: skip

from geometry_msgs.msg import Pose, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.clouds import decode_cloud
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.route import Route

pytestmark = pytest.mark.dds

MAP = shipped(EXAMPLE_MAP)
EXACT = {
    'range_noise': 0.0,
    'range_noise_per_metre': 0,
    'bearing_noise': 0.0,
    'outliers': 0,
    'dropouts': 0,
}


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def start(graph, role, **parameters):
    return graph.start(f'aladin_mhe.ros.{role}_node', {'map': MAP} | parameters)


def last_pose(messages):
    return planar_pose(messages[-1].pose.pose) if messages else (0.0, 0.0, 0.0)


def test_the_robot_drives_the_route_and_the_sensor_sees_the_map_from_it(graph):
    truth, odometry = graph.listen(Odometry, 'ground_truth'), graph.listen(Odometry, 'odom')
    clouds = graph.listen(PointCloud2, 'landmarks')
    nodes = [start(graph, 'robot'), start(graph, 'sensor', **EXACT), start(graph, 'driver')]
    # Topics are matched one by one, so it takes a stretch of each for their stamps to overlap.
    graph.wait_until(lambda: min(map(len, (truth, odometry, clouds))) > 15, 'every topic')
    graph.wait_until(lambda: last_pose(truth)[0] > 0.6, 'the robot to move')

    landmarks = read_map(MAP)
    x, y, _ = last_pose(truth)
    assert np.abs(Route(landmarks).points - complex(x, y)).min() < 0.1
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == ('odom', 'base_link')
    assert math.hypot(*last_pose(odometry)[:2]) == pytest.approx(math.hypot(x, y), abs=0.3)
    poses = {seconds(m.header.stamp): planar_pose(m.pose.pose) for m in truth}
    cloud = [c for c in clouds if seconds(c.header.stamp) in poses][-1]
    x, y, yaw = poses[seconds(cloud.header.stamp)]
    assert cloud.width >= 3
    for name, distance, bearing in decode_cloud(cloud).tolist():
        seen = x + distance * math.cos(yaw + bearing), y + distance * math.sin(yaw + bearing)
        assert seen == pytest.approx(landmarks[str(int(name))], abs=1e-3)
    assert_the_harmonic_bridge_could_stand_in_for_the_robot(graph)
    assert [node.stop(signal.SIGTERM) for node in nodes] == [0, 0, 0]
    assert not any('Traceback' in node.output for node in nodes)


def assert_the_harmonic_bridge_could_stand_in_for_the_robot(graph):
    bridge = yaml.safe_load(shipped('worlds/ros_gz_bridge.yaml').read_text())
    optional = ('/clock', '/imu', '/scan')
    for direction, topics_of in (
        ('GZ_TO_ROS', graph.node.get_publisher_names_and_types_by_node),
        ('ROS_TO_GZ', graph.node.get_subscriber_names_and_types_by_node),
    ):
        bridged = {
            (f'/{entry["ros_topic_name"].lstrip("/")}', entry['ros_type_name'])
            for entry in bridge
            if entry['direction'] == direction
            and f'/{entry["ros_topic_name"].lstrip("/")}' not in optional
        }
        own = {(name, types[0]) for name, types in topics_of('simulated_robot', '/')}
        unbridged = ('/rosout', '/parameter_events', '/teleport', '/cmd_vel')
        assert bridged == {entry for entry in own if entry[0] not in unbridged}


def test_teleop_takes_over_from_the_driver_and_the_robot_can_be_carried(graph):
    truth, odometry = graph.listen(Odometry, 'ground_truth'), graph.listen(Odometry, 'odom')
    robot, driver = start(graph, 'robot'), start(graph, 'driver')
    graph.wait_until(lambda: last_pose(truth)[0] > 0.05, 'the driver to drive')
    commands = graph.publisher(Twist, 'cmd_vel')
    graph.wait_until(lambda: 'leaving the route' in driver.output, 'the driver to give way')
    graph.wait_until(lambda: last_pose(truth) == last_pose(truth[:-3]), 'the robot to stand')

    place = Pose()
    place.position.x = 30.0
    teleport = graph.publisher(Pose, 'teleport')
    graph.wait_until(lambda: teleport.publish(place) or last_pose(truth)[0] == 30.0, 'the move')
    assert abs(last_pose(odometry)[0]) < 10.0

    command = Twist()
    command.linear.x = -1.0
    graph.wait_until(lambda: commands.publish(command) or last_pose(truth)[0] < 29.8, 'reversing')
    command.linear.x = math.nan
    commands.publish(command)
    graph.wait_until(lambda: last_pose(truth) == last_pose(truth[:-3]), 'the robot to stop')
    graph.wait_until(lambda: 'cmd_vel is not finite' in robot.output, 'a warning')


def test_the_driver_passes_teleop_on_for_a_simulator_that_hears_only_the_driver(graph):
    passed = graph.listen(Twist, 'simulation/drive')
    start(graph, 'driver', route=False)
    teleop, command = graph.publisher(Twist, 'cmd_vel'), Twist()
    command.angular.z = 0.7
    assert graph.wait_until(lambda: teleop.publish(command) or passed)[0] == command


def test_text_ids_are_sighted_as_tag_frames(graph, tmp_path):
    path = tmp_path / 'rooms.csv'
    path.write_text('id,x,y,z\nfront door,3,4,2\n')
    transforms = graph.listen(tf_message_type(), 'tf')
    start(graph, 'sensor', map=path, max_range=9, z=0.5, **EXACT)
    publisher, truth = graph.publisher(Odometry, 'ground_truth'), Odometry()

    def seen():
        truth.header.stamp.sec += 1
        publisher.publish(truth)
        return transforms

    (tag,) = graph.wait_until(seen, 'a tag frame')[0].transforms
    at = tag.transform.translation
    assert tag.child_frame_id == 'landmark:front door'
    assert (at.x, at.y, at.z) == pytest.approx((3.0, 4.0, 1.5), abs=1e-3)


@pytest.mark.parametrize(
    ('role', 'parameters', 'cause'),
    [
        ('robot', {'map': ''}, 'has no map'),
        ('sensor', {'dropout': 0.1}, 'did you mean dropouts?'),
        ('driver', {'speed': -1}, 'speed must be between'),
    ],
)
def test_a_mistake_stops_a_node_with_one_line(graph, role, parameters, cause):
    node = start(graph, role, **parameters)
    assert node.wait() == 2
    (line,) = node.output.splitlines()
    assert cause in line
