"""Nothing that we start publishes a command where a real robot would take it."""

import sys

import pytest
from support.bags import make, simulated_messages, write_bag
from support.live import ESTIMATOR, MAP, Graph, time_of

# isort: split
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, Joy
from std_msgs.msg import Float64

from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.simulation.scenario import simulate

pytestmark = pytest.mark.dds

PLAY = (sys.executable, '-m', 'aladin_mhe', 'play')


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def test_a_simulation_sends_a_real_base_nothing_and_warns_of_its_odometry(graph):
    base, truth = graph.listen(Twist, 'cmd_vel'), graph.listen(Odometry, 'ground_truth')
    _, driver = (
        graph.start(f'aladin_mhe.ros.{role}_node', {'map': MAP}) for role in ('robot', 'driver')
    )
    graph.wait_until(lambda: truth and truth[-1].pose.pose.position.x > 0.6, 'the robot to drive')
    assert not base and not graph.node.count_publishers('/cmd_vel')
    assert 'odometry' not in driver.output
    for topic in ('/odom', '/base_controller/odom'):
        graph.node.create_publisher(Odometry, topic, 1)
        warning = f'/client also publishes odometry, on {topic}'
        graph.wait_until(lambda warning=warning: warning in driver.output, warning)


def test_commands_and_goals_in_a_bag_are_played_under_other_names(graph, tmp_path):
    commands = {
        '/cmd_vel': (Twist, make('geometry_msgs/Twist', linear=(0.5,))),
        '/base/velocity': (TwistStamped, make('geometry_msgs/TwistStamped', 100.2)),
        '/goal_pose': (PoseStamped, make('geometry_msgs/PoseStamped', 100.2)),
        '/joy': (Joy, make('sensor_msgs/Joy', 100.2)),
        '/left_wheel': (Float64, make('std_msgs/Float64', data=3.0)),
    }
    messages = [(100.2, topic, message) for topic, (_, message) in commands.items()]
    messages += [(100.2, '/imu', make('sensor_msgs/Imu', 100.2))]
    bag = write_bag(tmp_path / 'bag', [*simulated_messages(simulate(0.5)), *messages])
    robot = [graph.listen(kind, topic) for topic, (kind, _) in commands.items()]
    moved = [graph.listen(kind, f'/replayed{topic}') for topic, (kind, _) in commands.items()]
    imu = graph.listen(Imu, '/imu')
    graph.run(*PLAY, bag, '--loop', '--rate', 4, '--wait', 0)
    graph.wait_until(lambda: min(map(len, [*moved, imu])) >= 3, 'three loops')
    assert not any(robot) and not any(map(graph.node.count_publishers, commands))
    assert moved[0][0].linear.x == 0.5


def test_commands_that_are_the_odometry_reach_the_estimator_and_no_robot(graph, tmp_path):
    command = {'twist__linear': (0.5,)}
    times = [100.0 + 0.1 * tick for tick in range(60)]
    messages = [(t, '/cmd_vel', make('geometry_msgs/TwistStamped', t, **command)) for t in times]
    bag = write_bag(tmp_path / 'bag', messages)
    base, poses = graph.listen(TwistStamped, 'cmd_vel'), graph.listen(Odometry, 'odometry/filtered')
    parameters = {'map': MAP, 'workers': 'inline', 'initial_pose': [1.0, 2.0, 0.0]}
    graph.start(ESTIMATOR, parameters | {'odometry_type': 'TwistStamped', 'use_sim_time': True})
    graph.wait_until(lambda: graph.node.count_publishers('/odometry/filtered'), 'the estimator')
    graph.run(*PLAY, bag, '--set', 'odometry_type=TwistStamped', '--rate', 2, '--wait', 60)
    graph.wait_until(lambda: len(poses) > 15, 'estimates')
    assert not base and not graph.node.count_publishers('/cmd_vel')
    driven = planar_pose(poses[-1].pose.pose)[0] - planar_pose(poses[1].pose.pose)[0]
    assert driven == pytest.approx(0.5 * (time_of(poses[-1]) - time_of(poses[1])), abs=0.01)
