"""The real `ros2 launch`, on each launch file."""

import os
import shutil
import signal
import sys

import pytest
from support.bags import simulated_messages, write_bag
from support.processes import alive, child_named, children, frozen
from support.ros import Graph

from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.scenario import simulate

pytest.importorskip('launch_ros', reason='needs launch_ros, which only a ROS install has')
pytestmark = [
    pytest.mark.dds,
    pytest.mark.skipif(not shutil.which('ros2'), reason='needs the ros2 command'),
]


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def launch(graph, name, *arguments):
    file = shipped(f'launch/{name}.launch.py')
    return graph.run('ros2', 'launch', '--noninteractive', file, *arguments)


def poses(graph, topic):
    from nav_msgs.msg import Odometry

    return graph.listen(Odometry, topic)


def wait_for_workers(graph, words):
    from diagnostic_msgs.msg import DiagnosticArray

    reports = graph.listen(DiagnosticArray, '/diagnostics')
    graph.wait_until(lambda: reports and any(words in s.message for s in reports[-1].status), words)


def assert_ends_cleanly(process):
    nodes = children(process.pid)
    assert process.stop(signal.SIGINT) == 0
    assert not any(map(alive, nodes))
    assert 'Traceback' not in process.output


def test_with_no_arguments_it_waits_for_a_grid_and_says_so(graph):
    process = launch(graph, 'estimator')
    wait_for_workers(graph, '4 of 4 are up')
    graph.wait_until(lambda: 'latched grid on /map' in process.output, 'the console to say so')
    graph.wait_until(lambda: 'waiting for /odom' in process.output, 'the console to say so')
    assert_ends_cleanly(process)


def test_the_built_in_robot_is_localised_in_a_namespace_and_a_dead_worker_returns(graph):
    estimates, truth = poses(graph, '/one/odometry/filtered'), poses(graph, '/one/ground_truth')
    process = launch(graph, 'estimator', 'sim:=true', 'namespace:=one', 'subwindows:=2')
    graph.wait_until(lambda: len(estimates) > 30 and truth, 'estimates')
    assert not any(map(graph.node.count_publishers, ('/cmd_vel', '/one/cmd_vel')))

    def time(message):
        return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec

    estimate = estimates[-1]
    graph.wait_until(lambda: time(truth[-1]) > time(estimate), 'ground truth')
    true = min(truth, key=lambda message: abs(time(message) - time(estimate))).pose.pose.position
    position = estimate.pose.pose.position
    assert (position.x, position.y) == pytest.approx((true.x, true.y), abs=0.15)

    first = child_named(process.pid, 'aladin_worker_1')
    os.kill(first, signal.SIGKILL)
    graph.wait_until(lambda: child_named(process.pid, 'aladin_worker_1') not in (first, None))
    process.send(signal.SIGINT)
    assert process.wait() == 0


def test_workers_launched_apart_join_the_estimator(graph):
    estimator = launch(graph, 'estimator', 'subwindows:=2', 'start_workers:=false')
    workers = launch(graph, 'worker', 'indices:=0,1', 'models:=aladin_mhe.models.fixes:Fix')
    wait_for_workers(graph, '2 of 2 are up')
    assert len(children(estimator.pid)) == 1
    assert_ends_cleanly(workers)
    assert_ends_cleanly(estimator)


def play(graph, bag, *arguments):
    """The launch of a bag, and its estimates, of which discovery loses none."""
    from diagnostic_msgs.msg import DiagnosticArray

    estimates = poses(graph, '/odometry/filtered')
    reports = graph.listen(DiagnosticArray, '/diagnostics')
    process = launch(graph, 'replay', f'bag:={bag}', *arguments)
    # The player waits for the estimator, but not for this client, which DDS may find seconds later.
    player = graph.wait_until(lambda: child_named(process.pid, 'aladin_mhe play'), 'the player')
    with frozen(player):
        graph.wait_until(lambda: reports, 'the estimator to reach the client')
    return process, estimates


def test_a_bag_is_played_to_its_end_on_simulation_time(graph, tmp_path):
    bag = tmp_path / 'bag'
    options = ['--duration', '4', '--set', 'workers=inline', '--no-report']
    options += ['--record', bag, '--output', tmp_path / 'result']
    assert graph.run(sys.executable, '-m', 'aladin_mhe', 'demo', *options).wait() == 0
    (tmp_path / 'patient.yaml').write_text('/**: {ros__parameters: {worker_deadline: 7.0}}')
    arguments = [f'map:={shipped(EXAMPLE_MAP)}', f'params_file:={tmp_path}/patient.yaml']
    process, estimates = play(graph, bag, *arguments, 'subwindows:=1')
    graph.wait_until(lambda: len(estimates) >= 20, 'half of the estimates')
    with frozen(child_named(process.pid, 'aladin_worker_0')):
        graph.spin(5.0)  # as on a loaded machine, the bag ends while the estimator lags
    graph.wait_until(lambda: not process.running, 'the end of the bag')
    assert process.wait() == 0
    assert 'Traceback' not in process.output
    graph.wait_until(lambda: len(estimates) >= 35, 'the last estimates', timeout=5.0)


def test_a_bag_whose_odometry_is_commands_is_localised_and_drives_no_robot(graph, tmp_path):
    from geometry_msgs.msg import Twist

    run = simulate(6.0)
    messages = [
        (time, '/cmd_vel', message.twist.twist) if topic == '/odom' else (time, topic, message)
        for time, topic, message in simulated_messages(run)
    ]
    bag = write_bag(tmp_path / 'bag', messages)
    base = graph.listen(Twist, '/cmd_vel')
    process, estimates = play(graph, bag, f'landmarks:={shipped(EXAMPLE_MAP)}', 'workers:=inline')
    graph.wait_until(lambda: not process.running, 'the end of the bag')
    assert process.wait() == 0 and not base
    position = estimates[-1].pose.pose.position
    assert (position.x, position.y) == pytest.approx(run.truth()[-1, 1:3], abs=0.2)


def test_a_process_that_fails_makes_the_launch_fail(graph, tmp_path):
    bag = write_bag(tmp_path / 'bag', simulated_messages(simulate(1.0)))
    (tmp_path / 'robot.yaml').write_text('/**: {ros__parameters: {map_frame: odom}}')
    arguments = [f'landmarks:={shipped(EXAMPLE_MAP)}', f'params_file:={tmp_path}/robot.yaml']
    process = launch(graph, 'replay', f'bag:={bag}', 'workers:=inline', *arguments)
    assert process.wait() == 1
    assert 'aladin_mhe failed with status 2' in process.output
    assert 'Traceback' not in process.output


def test_a_wrong_map_stops_the_launch_before_any_node(graph):
    process = launch(graph, 'estimator', 'map:=absent.csv')
    assert process.wait() != 0
    assert process.output.count('absent.csv') == 1
    assert 'process started' not in process.output
    assert 'Traceback' not in process.output
