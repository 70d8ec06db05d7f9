import sys

import numpy as np
import pytest
from support.bags import (
    heading,
    landmark_array,
    make,
    odometry,
    simulated_messages,
    tf,
    write_bag,
    write_package,
)
from support.ros import Graph

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.log import BagLog
from aladin_mhe.io.messages import relay
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.ros.common.message_types import message_class
from aladin_mhe.settings import Settings
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.scenario import simulate

pytestmark = pytest.mark.dds

PLAY = (sys.executable, '-m', 'aladin_mhe', 'play')
RUN = simulate(5.0, seed=4)
Odometry = message_class('nav_msgs/msg/Odometry')


def test_live_nodes_agree_with_offline_replay(tmp_path):
    # The hard case: a type that is not installed, on another topic, mounted by /tf_static, and
    # recorded on another clock than its stamps.
    def turned(time, rows):
        return landmark_array(time, [(name, r, bearing - 0.5) for name, r, bearing in rows], 'eye')

    messages = [
        (time, name.replace('/landmarks', '/camera/tags'), message)
        for time, name, message in simulated_messages(RUN, turned, lag=1.7e9)
    ]
    messages.append(
        (1.7e9 + 100.5, '/tf_static', tf(('base_link', 'eye', (0, 0, 0), heading(0.5))))
    )
    # Quiet ends: best-effort delivery loses what is sent while DDS connects or disconnects.
    messages += [(1.7e9 + time, '/note', make('std_msgs/String')) for time in (97.0, 107.0)]
    bag = write_bag(tmp_path / 'bag', messages, 'sqlite3', defined=False)
    package = write_package(tmp_path, 'landmark_msgs')
    settings = Settings(initial_pose=RUN.initial_pose)
    offline = list(BagLog(bag, settings, [package]).run(Estimator(RUN.landmarks, settings)))
    assert offline[-1].pose[:2] == pytest.approx(RUN.truth()[-1, 1:3], abs=0.1)

    with Graph(tmp_path) as graph:
        live = graph.listen(Odometry, 'odometry/filtered')
        parameters = {'map': shipped(EXAMPLE_MAP), 'initial_pose': list(settings.initial_pose)}
        parameters |= {'use_sim_time': True, 'workers': 'inline'}
        diagnostics = graph.listen(
            message_class('diagnostic_msgs/msg/DiagnosticArray'), '/diagnostics'
        )
        graph.start('aladin_mhe.ros.estimator_node', parameters)
        graph.wait_until(lambda: diagnostics, 'the estimator to reach the client')
        player = graph.run(*PLAY, bag, '--msg-path', package, '--rate', 2, '--wait', 120)
        last = offline[-1].time - 1e-3
        graph.wait_until(
            lambda: live and seconds(live[-1].header.stamp) > last, 'the last estimate'
        )
        assert player.wait() == 0
    assert '/camera/tags is converted to PointCloud2 on /landmarks' in player.output
    np.testing.assert_allclose(
        [(seconds(m.header.stamp), *planar_pose(m.pose.pose)) for m in live],
        [(estimate.time, *estimate.pose) for estimate in offline],
        rtol=0,
        atol=1e-6,
    )


def test_converted_sightings_follow_a_joint_whose_angle_comes_after_them(tmp_path):
    messages = [(100.0, '/tf_static', tf(('base_link', 'neck', (0, 0, 0), heading(0.0))))]
    for tick in range(10):
        time = 100.0 + 0.1 * tick
        messages += [
            (time, '/odom', odometry(time)),
            (time + 0.01, '/tags', landmark_array(time, [(1, 2.0, 0.0)], 'head')),
            (time + 0.02, '/tf', tf(('neck', 'head', (0, 0, 0), heading(0.05 * tick)), time=time)),
        ]
    bag = write_bag(tmp_path / 'bag', messages)
    with Graph(tmp_path) as graph:
        clouds = graph.listen(message_class('sensor_msgs/msg/PointCloud2'), '/robot/landmarks')
        joint = graph.listen(message_class('tf2_msgs/msg/TFMessage'), '/robot/tf')
        graph.listen(Odometry, '/robot/odom')
        graph.run(*PLAY, bag, '--wait', 60, '--namespace', 'robot')
        graph.wait_until(lambda: joint and sum(cloud.width for cloud in clouds) >= 9, 'sightings')
    batches = [pair for cloud in clouds for pair in relay.unpack(cloud).items()]
    for (time, mounting, _), (seen,) in batches[-8:]:
        assert mounting.yaw + seen.bearing == pytest.approx(0.5 * (time - 100.0), abs=1e-4)


def test_a_ros1_bag_loops_on_its_own_clock_in_a_namespace(tmp_path):
    messages = list(simulated_messages(simulate(1.0), lag=5000.0))
    bag = write_bag(tmp_path / 'run.bag', messages, 'ros1')
    with Graph(tmp_path) as graph:
        clock = graph.listen(message_class('rosgraph_msgs/msg/Clock'), '/clock')
        wheels = graph.listen(Odometry, '/robot/odom')
        player = graph.run(*PLAY, bag, '--loop', '--rate', 4, '--wait', 0, '--namespace', 'robot')

        def looped(times):
            return np.count_nonzero(np.diff(times) < -0.5) >= 2

        graph.wait_until(lambda: looped([seconds(m.header.stamp) for m in wheels]), 'two loops')
        graph.wait_until(lambda: looped([seconds(m.clock) for m in clock]), 'the clock to loop')
        assert player.stop() == 0
    assert 'Traceback' not in player.output
    assert all(99.9 < seconds(message.clock) < 101.1 for message in clock)


def test_what_the_recorder_writes_is_what_was_played(tmp_path):
    messages = list(simulated_messages(simulate(1.0)))
    links = [('map', 'odom', (1, 0, 0), heading(0)), ('odom', 'base_link', (2, 0, 0), heading(0))]
    messages += [(100.2, '/tf_static', tf(links[1])), (100.5, '/tf', tf(*links))]
    bag = write_bag(tmp_path / 'bag', [*messages, (100.5, '/own', landmark_array(1.0, []))])
    with Graph(tmp_path) as graph:
        recorder = graph.start('aladin_mhe.ros.tools.recorder', {'path': tmp_path / 'copy'})
        moving = graph.listen(message_class('tf2_msgs/msg/TFMessage'), '/tf')
        player = graph.run(*PLAY, bag, '--loop', '--rate', 2, '--wait', 60)
        graph.wait_until(lambda: 'recording to' in recorder.output, 'the recorder')
        moving.clear()
        graph.wait_until(lambda: len(moving) >= 5, 'several loops')  # the first may precede a match
        assert (player.stop(), recorder.stop()) == (0, 0)
    assert 'not played' in player.output
    assert '/own (landmark_msgs/msg/LandmarkArray)' in player.output
    assert [stamped.child_frame_id for stamped in moving[0].transforms] == ['base_link']
    played, copy = Bag(bag), Bag(tmp_path / 'copy')
    assert copy.topics['/tf_static'].latched
    for name in '/odom', '/landmarks', '/ground_truth':
        recorded = tuple(record.data for record in copy.records([name]))
        for record in played.records([name]):  # DDS may pad a message
            assert any(data.startswith(record.data) for data in recorded), name
