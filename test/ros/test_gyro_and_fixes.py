"""A robot with a gyro and fixes, and no map: simulated live, and played from a bag."""

import math

import pytest
from support.aids import START, fix_messages, imu_messages, pose_fix, run_messages
from support.bags import write_bag
from support.live import ESTIMATOR, MAP, Graph, time_of, values_of

from aladin_mhe.applications.replay import REPLAY_ARGUMENTS, describe_replay
from aladin_mhe.bringup.arguments import Parent
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.simulation.fixes import FixSettings
from aladin_mhe.simulation.gyro import GyroSettings
from aladin_mhe.simulation.scenario import simulate

from diagnostic_msgs.msg import DiagnosticArray  # isort: skip
from geometry_msgs.msg import PoseWithCovarianceStamped  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from visualization_msgs.msg import Marker  # isort: skip

pytestmark = pytest.mark.dds


def status(reports, part):
    own = (s for report in reports[::-1] for s in report.status if s.name.endswith(f': {part}'))
    return next(own, None)


def gyro_bias(reports):
    """Once it is known to 0.005 rad/s."""
    values = values_of(found) if (found := status(reports, 'calibration')) else {}
    return float(values.get('imu.omega_bias_std', 1)) < 0.005 and float(values['imu.omega_bias'])


def test_the_simulated_robot_is_followed_without_a_map(tmp_path):
    with Graph(tmp_path) as graph:
        poses, truth = (
            graph.listen(PoseWithCovarianceStamped, 'pose'),
            graph.listen(Odometry, 'ground_truth'),
        )
        reports = graph.listen(DiagnosticArray, '/diagnostics')
        graph.start(ESTIMATOR, {'workers': 'inline', 'imu_topic': 'imu', 'fix.topic': 'pose_fix'})
        graph.start('aladin_mhe.ros.robot_node', {'map': MAP, 'gyro': True, 'omega_bias': 0.04})
        fixes = {'fixes': True, 'fix_rate': 10.0, 'fix_noise': 0.05, 'fix_yaw_noise': 0.02}
        graph.start('aladin_mhe.ros.sensor_node', {'map': MAP} | fixes)
        graph.wait_until(lambda: len(poses) > 40, 'estimates')
        assert graph.wait_until(lambda: gyro_bias(reports), 'the bias') == pytest.approx(
            0.04, abs=0.015
        )
        assert math.dist(*(planar_pose(m[-1].pose.pose) for m in (poses, truth))) < 0.08
        assert set(values_of(status(reports, 'inputs'))) == {'/odom', '/imu', '/pose_fix'}


def test_detections_without_ids_are_drawn_where_they_fall(tmp_path):
    start = simulate(1.0)
    with Graph(tmp_path) as graph:
        drawn = graph.listen(Marker, '/aladin_mhe/detections')
        graph.start(
            ESTIMATOR, {'workers': 'inline', 'map': MAP, 'initial_pose': list(start.initial_pose)}
        )
        graph.start('aladin_mhe.ros.robot_node', {'map': MAP})
        graph.start('aladin_mhe.ros.sensor_node', {'map': MAP, 'anonymous': 1.0, 'clutter': 2.0})
        graph.wait_until(lambda: sum(len(m.points) for m in drawn) > 150, 'detections')
    gaps = {True: [], False: []}
    for point, colour in (pair for m in drawn for pair in zip(m.points, m.colors, strict=True)):
        gap = min(math.dist((point.x, point.y), at[:2]) for at in start.landmarks.values())
        gaps[colour.g > colour.r].append(gap)
    matched, unmatched = (sorted(gaps[key])[len(gaps[key]) // 2] for key in (True, False))
    assert matched < 0.15 and unmatched > 0.5


def test_the_replay_launch_plays_a_gyro_and_plain_poses_as_inputs(tmp_path):
    fixes = FixSettings(fix_rate=10.0, fix_noise=0.05, fix_yaw_noise=0.02, fix_outliers=0.0)
    log = simulate(8.0, gyro=GyroSettings(), fixes=fixes)
    plain = fix_messages(log, convert=lambda fix: pose_fix(fix, with_covariance=False))
    write_bag(tmp_path / 'bag', run_messages(log, plain, imu_messages(log), landmarks=False))
    values = {name: default for name, (default, _) in REPLAY_ARGUMENTS.items()}
    values |= {'bag': str(tmp_path / 'bag'), 'workers': 'inline', 'rate': '3'}
    estimator, player = describe_replay(values, Parent(''))
    assert (estimator.parameters['imu_topic'], estimator.parameters['fix.topic']) == (
        '/imu/data',
        '/uwb',
    )
    with Graph(tmp_path) as graph:
        poses, reports = (
            graph.listen(PoseWithCovarianceStamped, 'pose'),
            graph.listen(DiagnosticArray, '/diagnostics'),
        )
        graph.run(*estimator.command)
        graph.run(*player.command)
        graph.wait_until(lambda: poses and time_of(poses[-1]) > START + 7.95, 'the last estimate')
        assert math.dist(planar_pose(poses[-1].pose.pose)[:2], log.truth()[-1, 1:3]) < 0.1
        graph.wait_until(
            lambda: (s := status(reports, 'inputs')) and int(values_of(s)['/imu/data']) > 150,
            'the gyro',
        )
