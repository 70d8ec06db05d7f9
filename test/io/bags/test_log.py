import json

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from support.bags import cloud, make, odometry, simulated_messages, write_bag, write_package

from aladin_mhe.cli.main import main
from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.bags.estimates import EstimateBag
from aladin_mhe.io.bags.log import BagLog
from aladin_mhe.io.bags.timeline import Timeline
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate

RUN = simulate(6.0, seed=2)
SETTINGS = Settings(initial_pose=RUN.initial_pose)


def run(path):
    log = BagLog(path, SETTINGS)
    return list(log.run(Estimator(RUN.landmarks, SETTINGS))), log


def replay(data_dir, name, tmp_path, landmarks=None):
    bags, package = data_dir / 'bags', write_package(tmp_path, 'landmark_msgs')
    words = [bags / name, '--map', landmarks or bags / f'{name}_map.yaml', '--msg-path', package]
    assert main(['replay', *map(str, words), '--output', str(tmp_path / 'out'), '--no-report']) == 0
    return json.loads((tmp_path / 'out/summary.json').read_text())


def test_the_gazebo_turtlebot_is_within_5_cm_of_its_truth(data_dir, tmp_path):
    summary = replay(data_dir, 'turtlebot3_gazebo', tmp_path)
    assert summary['steps'] > 150
    assert summary['position_rmse'] < 0.05
    assert summary['alarms'] == {}


def test_the_real_turtlebot_uses_nine_in_ten_of_its_sightings(data_dir, tmp_path):
    summary = replay(data_dir, 'turtlebot3_real', tmp_path)
    assert summary['sightings_used'] >= 0.9 * 613
    # The first fix rests on landmark 3, which the bag's map has 0.6 m out.
    assert set(summary['alarms']) == {'sightings_rejected'}


def test_the_real_turtlebot_raises_no_alarm_once_its_map_is_mended(data_dir, tmp_path):
    landmarks = yaml.safe_load((data_dir / 'bags/turtlebot3_real_map.yaml').read_text())
    landmarks['landmarks']['x'][3], landmarks['landmarks']['y'][3] = 1.25, 1.78
    (tmp_path / 'map.yaml').write_text(yaml.safe_dump(landmarks))
    assert replay(data_dir, 'turtlebot3_real', tmp_path, tmp_path / 'map.yaml')['alarms'] == {}


@pytest.mark.parametrize('storage', ['mcap', 'sqlite3', 'ros1'])
def test_a_bag_gives_the_estimates_of_the_run_that_it_recorded(tmp_path, storage):
    messages = simulated_messages(RUN, lag=1.7e9)  # simulation time, recorded in wall time
    estimates, log = run(write_bag(tmp_path / 'run.bag', messages, storage))
    direct = [(e.time + 100, *e.pose) for e, _ in RUN.track(Estimator(RUN.landmarks, SETTINGS))]
    np.testing.assert_allclose([(e.time, *e.pose) for e in estimates], direct, rtol=0, atol=2e-3)
    np.testing.assert_allclose(log.truth(), RUN.truth() + np.array([100, 0, 0, 0]), atol=1e-9)
    assert log.progress == 1.0


def test_a_late_sighting_is_unknown_until_it_arrives_and_then_used_at_its_stamp(tmp_path):
    messages = [
        (t + 0.55 * (name == '/landmarks'), name, m) for t, name, m in simulated_messages(RUN)
    ]
    estimates, _ = run(write_bag(tmp_path / 'bag', messages))
    ages = [
        e.time - residual.time for e in estimates for residual in e.residuals if residual.accepted
    ]
    assert len(ages) > 100
    assert 0.5 < min(ages) <= max(ages) < 0.8


@pytest.mark.parametrize('clock', [True, False])
def test_messages_without_a_stamp_get_the_time_of_a_slow_simulation(tmp_path, clock):
    messages = []
    for step in range(40):
        wall, time = 1.7e9 + 0.2 * step, 50 + 0.1 * step
        if clock:
            tick = make('rosgraph_msgs/Clock', clock=cloud(time, []).header.stamp)
            messages.append((wall, '/clock', tick))
        messages.append((wall + 0.001, '/landmarks', cloud(time, [])))
        messages.append((wall + 0.002, '/cmd_vel', make('geometry_msgs/Twist')))
    timeline = Timeline(
        Bag(write_bag(tmp_path / 'bag', messages)), Definitions(), ['/landmarks', '/cmd_vel']
    )
    times = [a.now for a in timeline.arrivals(Counters()) if a.record.topic == '/cmd_vel']
    np.testing.assert_allclose(times, 50 + 0.1 * np.arange(40), rtol=0, atol=0.01)


def test_a_bag_without_landmarks_needs_an_initial_pose(tmp_path, caplog):
    bag = write_bag(tmp_path / 'bag', [(t, '/odom', odometry(t, (t, 0, 0))) for t in (1, 1.5, 2)])
    with pytest.raises(InputError, match='no topic with landmark sightings, only /odom'):
        BagLog(bag, Settings())
    assert len(run(bag)[0]) == 11
    assert 'odometry alone' in caplog.text


def test_a_definition_that_fits_no_message_is_an_error(data_dir, tmp_path):
    package = write_package(tmp_path, 'landmark_msgs')
    (package / 'msg/Landmark.msg').write_text('int32 id\nfloat32 range\nfloat32 bearing')
    log = BagLog(data_dir / 'bags/turtlebot3_gazebo', SETTINGS, [package])
    with pytest.raises(InputError, match='every message on /landmarks does not fit'):
        list(log.run(Estimator(RUN.landmarks, SETTINGS)))


def test_estimates_as_a_bag_read_back_through_rosbags_alone(tmp_path):
    estimates = [estimate for estimate, _ in RUN.track(Estimator(RUN.landmarks, SETTINGS))]
    with EstimateBag(tmp_path / 'bag', RUN.landmarks, SETTINGS) as bag:
        for estimate in estimates:
            bag.add(estimate)
        bag.add_truth(RUN.truth())
    with AnyReader([tmp_path / 'bag']) as reader:
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
        assert reader.topics['/odometry/filtered'].msgcount == len(estimates)
    final, pose = estimates[-1], last['/odometry/filtered'].pose
    assert (pose.pose.position.x, pose.covariance[35]) == (final.x, final.covariance[2, 2])
    assert (len(last['/path'].poses), last['/map_landmarks'].width) == (
        len(estimates),
        len(RUN.landmarks),
    )
    (odom, robot) = (stamped.transform for stamped in last['/tf'].transforms)
    turn = complex(odom.rotation.w, odom.rotation.z) ** 2
    position = complex(odom.translation.x, odom.translation.y) + turn * complex(
        robot.translation.x, robot.translation.y
    )
    assert position == pytest.approx(complex(final.x, final.y))
