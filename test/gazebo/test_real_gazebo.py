"""Gazebo Classic itself, in real time: `ALADIN_MHE_GAZEBO=1 ./run test test/gazebo -n0 -s`."""

import json
import math
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from support.processes import alive, children

from support.ros import Graph  # isort: skip

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Pose, Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, LaserScan

from aladin_mhe.applications.gazebo import GAZEBO_ARGUMENTS, describe_gazebo
from aladin_mhe.applications.simulation import LIDAR_MAP, set_scene
from aladin_mhe.bringup.arguments import Parent
from aladin_mhe.evaluation.scoring import truth_at
from aladin_mhe.gazebo import download, sandbox
from aladin_mhe.geometry import between, compose
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.io.parameters import to_settings
from aladin_mhe.io.scans import detect
from aladin_mhe.ros.common.conversions import set_pose
from aladin_mhe.shipped import EXAMPLE_MAP, shipped

pytestmark = [
    pytest.mark.dds,
    pytest.mark.skipif(
        os.environ.get('ALADIN_MHE_GAZEBO') != '1',
        reason='runs the real Gazebo for minutes, and may download it: set ALADIN_MHE_GAZEBO=1',
    ),
]

MAP = shipped(EXAMPLE_MAP)


class Run:
    """What gazebo.launch.py starts, watched from outside. Times are Gazebo's."""

    def __init__(self, graph, **arguments):
        self.graph = graph
        topics = ('ground_truth', 'odom', 'odometry/filtered')
        self.truth, self.odometry, self.estimates = (graph.listen(Odometry, t) for t in topics)
        self.timing = graph.listen(DiagnosticArray, 'aladin_mhe/timing')
        values = {name: default for name, (default, _) in GAZEBO_ARGUMENTS.items()}
        for process in describe_gazebo(
            values | {'gazebo': 'classic', 'headless': 'true', **arguments}, Parent()
        ):
            graph.run(*process.command)
        graph.wait_until(lambda: self.truth and self.estimates, 'estimates', timeout=300)

    @property
    def now(self):
        return seconds(self.truth[-1].header.stamp)

    @property
    def pose(self):
        return planar_pose(self.truth[-1].pose.pose)

    def go_on(self, duration, steer=lambda: None):
        """Let time pass, and return when it began and ended."""
        start = self.now

        def over():
            steer()
            return seconds(self.estimates[-1].header.stamp) >= start + duration

        self.graph.wait_until(over, f'{duration} s', timeout=60 + 10 * duration)
        return start, start + duration

    def errors(self, start, end):
        """Of the estimated positions, with no step missing."""
        errors = self.distances(rows(self.estimates, start, end))
        assert len(errors) >= (end - start) / 0.1 - 2
        return errors

    def odometry_errors(self, start, end):
        """Of wheel odometry that starts at the true pose."""
        odometry, truth = rows(self.odometry, start, end), rows(self.truth, start, end)
        placed = [(t, *compose(truth[0, 1:], between(odometry[0, 1:], p))) for t, *p in odometry]
        return self.distances(np.array(placed))

    def distances(self, poses):
        truth = rows(self.truth)
        true = np.interp(poses[:, 0], truth[:, 0], truth[:, 1] + 1j * truth[:, 2])
        return np.abs(poses[:, 1] + 1j * poses[:, 2] - true)


def rows(messages, start=-math.inf, end=math.inf):
    table = np.array([(seconds(m.header.stamp), *planar_pose(m.pose.pose)) for m in messages])
    return table[(start <= table[:, 0]) & (table[:, 0] <= end)]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def moved(messages, start, end):
    poses = rows(messages, start, end)
    return np.linalg.norm(np.diff(poses[:, 1:3], axis=0), axis=1).sum()


def descendants(pid):
    return [each for child in children(pid) for each in (child, *descendants(child))]


@pytest.fixture
def graph(tmp_path):
    if not sandbox.installed():
        download.set_up()
    with Graph(tmp_path) as graph:
        yield graph


def test_a_minute_on_four_workers_beats_wheel_odometry(graph):
    run = Run(graph)
    minute = run.go_on(60.0)
    error, odometry_error = rms(run.errors(*minute)), rms(run.odometry_errors(*minute))
    steps = [{pair.key: pair.value for pair in m.status[0].values} for m in run.timing]
    remote = np.mean([step['solved_locally'] == '0' for step in steps])
    print(
        f'\nRMSE {error:.3f} m, odometry {odometry_error:.3f} m; {remote:.0%} of steps on workers'
    )
    assert moved(run.truth, *minute) > 20.0
    assert error < min(0.05, odometry_error)
    assert 'local_3_ms' in steps[-1]
    assert remote > 0.8


def test_a_minute_by_lidar_and_gyro_from_no_initial_pose(graph):
    run = Run(graph, sensor='lidar')
    minute = run.go_on(60.0)
    error, odometry_error = rms(run.errors(*minute)), rms(run.odometry_errors(*minute))
    print(f'\nby lidar: RMSE {error:.4f} m, odometry {odometry_error:.3f} m')
    assert moved(run.truth, *minute) > 20.0
    assert error < 0.03


def test_a_minute_on_walls_with_no_settings_and_no_initial_pose(graph):
    run = Run(graph, sensor='walls')
    minute = run.go_on(60.0)
    error, odometry_error = rms(run.errors(*minute)), rms(run.odometry_errors(*minute))
    print(f'\non walls: RMSE {error:.4f} m, odometry {odometry_error:.3f} m')
    assert moved(run.truth, *minute) > 20.0
    assert error < 0.015


def test_the_lidar_sees_the_posts_and_the_gyro_the_turns(graph):
    scans, imu = graph.listen(LaserScan, 'scan'), graph.listen(Imu, 'imu')
    truth, path = graph.listen(Odometry, 'ground_truth'), shipped(LIDAR_MAP)
    graph.start('aladin_mhe.ros.gazebo_node', {'map': path, 'lidar': True})
    graph.start('aladin_mhe.ros.driver_node', {'map': path})
    graph.wait_until(lambda: len(scans) > 100 and imu and truth, 'scans', timeout=300)
    truth, sensor = rows(truth), to_settings(set_scene({}, 'lidar').parameters).by_sensor['sensor']
    posts = np.array([complex(*at) for at in read_map(path).values()])
    poses = truth_at(np.array([seconds(scan.header.stamp) for scan in scans]), truth)
    errors = np.array(
        [
            abs(posts - complex(x, y) - seen.range * np.exp(1j * (yaw + seen.bearing))).min()
            for scan, (x, y, yaw) in zip(scans, poses, strict=True)
            for seen in detect(scan, sensor)
        ]
    )
    on_posts = errors[errors < 0.3]
    print(f'\n{len(on_posts) / len(scans):.1f} posts a scan, RMSE {rms(on_posts):.3f} m')
    assert 0.7 * len(errors) < len(on_posts) < len(errors)  # the stray posts are seen too
    assert len(on_posts) > 8 * len(scans)
    assert rms(on_posts) < 0.02
    times, rates = np.transpose([(seconds(m.header.stamp), m.angular_velocity.z) for m in imu])
    true_rates = np.interp(times, truth[:, 0], np.gradient(np.unwrap(truth[:, 3]), truth[:, 0]))
    assert np.median(abs(rates - true_rates)) < 0.02 < 0.1 * rms(true_rates)


def test_it_stays_localised_while_its_wheels_spin_against_a_post(graph):
    run = Run(graph)
    run.go_on(5.0)
    post = min(read_map(MAP).values(), key=lambda at: math.dist(at, run.pose[:2]))
    commands, command = graph.publisher(Twist, 'cmd_vel'), Twist()

    def push():
        ahead, left, _ = between(run.pose, (*post, 0.0))
        bearing = math.atan2(left, ahead)
        command.linear.x = 0.4 if abs(bearing) < 0.4 else 0.0
        command.angular.z = min(max(2.0 * bearing, -1.0), 1.0)
        commands.publish(command)
        return ahead < 0.25 and abs(bearing) < 0.4

    graph.wait_until(push, 'the robot to reach the post', timeout=300)
    pushing = run.go_on(10.0, push)
    command.linear.x, command.angular.z = -0.3, 0.0
    leaving = run.go_on(2.0, lambda: commands.publish(command))
    graph.node.destroy_publisher(commands)
    after = run.errors(leaving[0], run.go_on(8.0)[1])
    during, spun = run.errors(*pushing), moved(run.odometry, *pushing)
    print(
        f'\nwheels rolled {spun:.1f} m in place: RMSE {rms(during):.3f} m, worst '
        f'{during.max():.3f} m; driving on, RMSE {rms(after):.3f} m'
    )
    assert spun > 2.0
    slid = np.ptp(rows(run.truth, *pushing)[:, 1:3], axis=0).max()  # round the post
    assert slid < 0.1 * spun  # this checks the scene, not the estimate: the robot was stuck
    assert rms(during) < 0.1
    assert during.max() < 0.25
    assert rms(after) < 0.08


def test_the_route_sends_a_real_base_nothing_and_teleop_still_drives(graph):
    base = graph.listen(Twist, 'cmd_vel')
    run = Run(graph)
    assert moved(run.truth, *run.go_on(3.0)) > 0.5
    assert not base and not graph.node.count_publishers('/cmd_vel')
    teleop, backwards = graph.publisher(Twist, 'cmd_vel'), Twist()
    backwards.linear.x = -0.3
    run.go_on(1.5, lambda: teleop.publish(backwards))
    before = run.pose
    run.go_on(2.0, lambda: teleop.publish(backwards))
    assert between(before, run.pose)[0] == pytest.approx(-0.6, abs=0.2)


def test_it_recovers_after_being_moved_by_hand(graph):
    run = Run(graph)
    teleport, place = graph.publisher(Pose, 'teleport'), Pose()
    run.go_on(5.0)
    set_pose(place, (-3.0, -2.0, 2.0))
    teleport.publish(place)
    graph.wait_until(lambda: run.pose[0] < -2.0, 'the move')
    start, end = run.go_on(15.0)
    errors = run.errors(start, end)
    recovery = 0.1 * np.argmax(errors < 0.08)
    after = run.errors(start + 5.0, end)
    print(f'\nmoved {errors[0]:.1f} m: under 0.08 m in {recovery:.1f} s, then {rms(after):.3f} m')
    assert run.odometry_errors(start - 1.0, end)[-1] > 1.0
    assert after.max() < 0.15
    assert rms(after) < 0.05


def test_the_demo_runs_in_gazebo(graph, tmp_path):
    options = [
        '--simulator',
        'gazebo',
        '--duration',
        '8',
        '--no-report',
        '--output',
        tmp_path / 'a',
    ]
    demo = graph.run(sys.executable, '-m', 'aladin_mhe', 'demo', *options)
    assert demo.wait(600) == 0, demo.output
    assert json.loads((tmp_path / 'a' / 'summary.json').read_text())['position_rmse'] < 0.05


@pytest.mark.skipif(not shutil.which('ros2'), reason='needs the ros2 command')
def test_ros2_launch_runs_it_on_a_map_with_text_ids(graph, tmp_path):
    (tmp_path / 'my map.csv').write_text('id,x,y\nfront door,7,17\nA:1,13,17\n7,7,23\nlamp,13,23\n')
    estimates = graph.listen(Odometry, 'odometry/filtered')
    arguments = ['gazebo:=classic', 'headless:=true', 'route:=false', f'map:={tmp_path}/my map.csv']
    file = shipped('launch/gazebo.launch.py')
    launch = graph.run('ros2', 'launch', '--noninteractive', file, *arguments)
    graph.wait_until(lambda: len(estimates) > 30, 'estimates', timeout=300)
    assert planar_pose(estimates[-1].pose.pose)[:2] == pytest.approx((10.0, 20.0), abs=0.1)
    started = descendants(launch.pid)
    assert launch.stop() == 0
    assert not any(map(alive, started))
    assert 'Traceback' not in launch.output


@pytest.mark.skipif(not shutil.which('ros2'), reason='needs the ros2 command')
def test_ros2_launch_finds_a_standing_robot_by_lidar(graph):
    truth, estimates = (graph.listen(Odometry, t) for t in ('ground_truth', 'odometry/filtered'))
    arguments = ['gazebo:=classic', 'headless:=true', 'route:=false', 'sensor:=lidar']
    file = shipped('launch/gazebo.launch.py')
    launch = graph.run('ros2', 'launch', '--noninteractive', file, *arguments)
    graph.wait_until(lambda: len(estimates) > 30, 'estimates', timeout=300)
    assert rows(estimates)[-1, 1:] == pytest.approx(rows(truth)[-1, 1:], abs=0.03)
    assert not graph.node.count_publishers('/landmarks')
    assert launch.stop() == 0
    assert 'Traceback' not in launch.output


@pytest.mark.parametrize('ending', ['Ctrl-C', 'bridge killed', 'gzserver killed'])
def test_gazebo_is_kept_apart_and_nothing_is_left_however_it_ends(graph, ending):
    if not sandbox.isolation():
        pytest.skip('this user may not make namespaces')
    clock = graph.listen(Clock, '/clock')
    bridge = graph.start('aladin_mhe.ros.gazebo_node', {'map': MAP})
    graph.wait_until(lambda: clock and seconds(clock[-1].clock) > 0.5, 'simulation time')
    started = descendants(bridge.pid)
    server = next(p for p in started if Path(f'/proc/{p}/comm').read_text().startswith('gzserver'))
    assert os.readlink(f'/proc/{server}/ns/net') != os.readlink('/proc/self/ns/net')

    if ending == 'Ctrl-C':
        os.killpg(bridge.pid, signal.SIGINT)
        assert (bridge.wait(), bridge.output) == (0, '')
    elif ending == 'bridge killed':
        bridge.stop(signal.SIGKILL)
    else:
        os.kill(server, signal.SIGKILL)
        assert bridge.wait() == 2
        assert 'error: gzserver' in bridge.output
    graph.wait_until(lambda: not any(map(alive, started)), 'every process to end')
    assert 'Traceback' not in bridge.output
    assert str(download.cached_root()) not in Path('/proc/self/mountinfo').read_text()
