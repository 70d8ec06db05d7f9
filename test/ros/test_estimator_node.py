"""The estimator node as a program: its start, its end, and what a stranger gets from it."""

import math
import random
import signal
import struct
import time
from pathlib import Path

import pytest
from support.live import ESTIMATOR, MAP, WORKER, Graph

from nav_msgs.msg import Odometry  # isort: skip
from sensor_msgs.msg import PointCloud2, PointField  # isort: skip

pytestmark = pytest.mark.dds


@pytest.fixture(scope='module')
def graph(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp('node')) as graph:
        yield graph


def test_an_outside_client_on_wall_time_gets_right_estimates(graph, tmp_path):
    """Uses nothing of the package: its own map, kinematics and point layout."""
    landmarks = {3: (4.0, 0.5), 8: (-3.0, 3.0), 21: (0.5, -4.0), 40: (-1.0, 6.0)}
    rows = ''.join(f'{name},{x},{y}\n' for name, (x, y) in landmarks.items())
    (tmp_path / 'map.csv').write_text(f'id,x,y\n{rows}')
    node = graph.start(ESTIMATOR, {'map': tmp_path / 'map.csv', 'subwindows': 1}, namespace='out')
    worker = graph.start(WORKER, namespace='out')
    estimates = graph.listen(Odometry, '/out/odometry/filtered')
    clouds = graph.publisher(PointCloud2, '/out/landmarks')
    wheels = graph.publisher(Odometry, '/out/odom')
    noise, start, ticks = random.Random(1), time.time_ns(), iter(range(10_000))

    def truth(t):  # a circle of radius 2, whose heading passes through pi
        yaw = 2.6 + 0.25 * t
        return 2.0 * math.sin(yaw), -2.0 * math.cos(yaw), yaw

    def tick():
        t = 0.05 * next(ticks)
        x, y, yaw = truth(t)
        cloud, odometry = PointCloud2(height=1, width=4, point_step=10, row_step=40), Odometry()
        for header in (cloud.header, odometry.header):
            header.stamp.sec, header.stamp.nanosec = divmod(start + round(t * 1e9), 10**9)
        cloud.fields = [
            PointField(name='range', offset=0, datatype=PointField.FLOAT32, count=1),
            PointField(name='bearing', offset=4, datatype=PointField.FLOAT32, count=1),
            PointField(name='id', offset=8, datatype=PointField.UINT16, count=1),
        ]
        for name, (east, north) in landmarks.items():
            distance = math.hypot(east - x, north - y) + noise.gauss(0.0, 0.05)
            bearing = math.atan2(north - y, east - x) - yaw + noise.gauss(0.0, 0.02)
            cloud.data.frombytes(
                struct.pack('<ffH', distance, math.remainder(bearing, math.tau), name)
            )
        pose, turned = odometry.pose.pose, 0.26 * t  # the wheels report 4 % too much
        pose.position.x, pose.position.y = 2.0 * math.sin(turned), 2.0 - 2.0 * math.cos(turned)
        pose.orientation.z, pose.orientation.w = math.sin(turned / 2), math.cos(turned / 2)
        clouds.publish(cloud)
        wheels.publish(odometry)
        graph.spin(0.01)
        return len(estimates) >= 60

    graph.wait_until(tick, '60 estimates')

    for estimate in estimates[20:]:
        stamp, pose = estimate.header.stamp, estimate.pose.pose
        x, y, yaw = truth((stamp.sec * 10**9 + stamp.nanosec - start) * 1e-9)
        heading = 2.0 * math.atan2(pose.orientation.z, pose.orientation.w)
        assert (estimate.header.frame_id, estimate.child_frame_id) == ('map', 'base_link')
        assert math.hypot(pose.position.x - x, pose.position.y - y) < 0.06
        assert abs(math.remainder(heading - yaw, math.tau)) < 0.03
        assert estimate.twist.twist.linear.x == pytest.approx(0.5, abs=0.05)
        # Early on, the wide priors of the sensor's calibration still add to the deviation.
        assert 0.0 < estimate.pose.covariance[0] < 0.07**2
    assert estimates[-1].pose.covariance[0] < 0.04**2

    # While they still have work queued, and twice, as ros2 launch does after Ctrl-C.
    for process, number in ((node, signal.SIGINT), (worker, signal.SIGTERM)):
        tick()
        process.send(number)
        assert process.stop(number) == 0
        assert 'Traceback' not in process.output


@pytest.mark.parametrize(
    ('module', 'number'), [(ESTIMATOR, signal.SIGTERM), (WORKER, signal.SIGINT)]
)
def test_a_signal_during_start_up_leaves_no_traceback(graph, module, number):
    process = graph.start(module, {'map': MAP})
    loaded = Path(f'/proc/{process.pid}/maps')
    graph.wait_until(lambda: 'rclpy' in loaded.read_text(), 'the imports to begin')
    assert process.stop(number) == 0
    assert 'Traceback' not in process.output


@pytest.mark.parametrize(
    ('module', 'parameters', 'words'),
    [
        (ESTIMATOR, {'sensor.topic': 'landmarks'}, 'no map'),
        (ESTIMATOR, {'map': 'nowhere.csv'}, 'nowhere.csv'),
        (ESTIMATOR, {'map': __file__}, 'test_estimator_node.py'),
        (ESTIMATOR, {'map': MAP, 'horizn': 5}, "'horizn'; did you mean horizon?"),
        (ESTIMATOR, {'map': MAP, 'period': -1}, 'period must be between'),
        (ESTIMATOR, {'map': MAP, 'sensor.topic': 'a b'}, 'sensor.topic must be a topic name'),
        (ESTIMATOR, {'map': MAP, 'sensor.type': 'no_msgs/Such'}, 'no_msgs'),
        (ESTIMATOR, {'map': MAP, 'use_sim_time': 'maybe'}, 'use_sim_time'),
        (WORKER, {'index': -1}, 'index must be between'),
    ],
)
def test_a_bad_start_is_one_line_that_names_the_cause(graph, module, parameters, words):
    process = graph.start(module, parameters)
    assert process.wait() == 2
    (line,) = process.output.splitlines()
    assert line.startswith('error: ') and words in line
