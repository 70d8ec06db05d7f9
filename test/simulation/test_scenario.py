import itertools
import math

import numpy as np
import pytest

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.geometry import arc, compose
from aladin_mhe.io.log import open_log
from aladin_mhe.io.maps import read_map
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.fixes import FixSettings
from aladin_mhe.simulation.gyro import GyroSettings
from aladin_mhe.simulation.robot import RobotSettings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings


def test_a_seed_gives_one_run_however_often_it_is_read():
    log = simulate(2.0, seed=1)
    assert log.frames() == log.frames() == simulate(2.0, seed=1).frames()
    assert log.frames() != simulate(2.0, seed=2).frames()


def test_an_endless_run_streams():
    times = [tick.time for tick in itertools.islice(simulate(1e12), 3)]
    assert times == [0.0, 0.05, 0.1]


def test_odometry_alone_drifts_by_decimetres_in_twenty_seconds():
    log = simulate(20.0)
    pose, errors = log.initial_pose, []
    for tick in log:
        errors.append(math.dist(pose[:2], tick.pose[:2]))
        pose = compose(pose, arc(0.05 * tick.v, 0.05 * tick.omega))
    assert 0.3 < np.sqrt(np.mean(np.square(errors))) < 1.0


def test_parking_blackout_and_kidnapping_happen_when_asked():
    log = simulate(4.0, parked=(1.0, 2.0), blackout=(0.5, 1.5), kidnap=(3.0, (-2.0, 2.0, 1.0)))
    truth = log.truth()
    steps = np.linalg.norm(np.diff(truth[:, 1:3], axis=0), axis=1)
    assert list(truth[:-1, 0][steps == 0.0][:20]) == [k / 20 for k in range(20, 40)]
    assert [stamp for stamp, _ in log.frames()][3:7] == [0.3, 0.4, 1.5, 1.6]
    assert tuple(truth[60]) == (3.0, -2.0, 2.0, 1.0)
    assert np.abs(log.odometry()[:, 1]).max() < 1.5


def test_the_folder_replays_to_the_same_estimates(tmp_path):
    sensor = LandmarkSensorSettings(measures='mixed')
    log = simulate(3.0, robot=RobotSettings(rate=25.0), sensor=sensor)
    settings = Settings(initial_pose=log.initial_pose)
    direct = list(log.track(Estimator(log.landmarks, settings)))
    folder = open_log(log.write(tmp_path / 'run'), settings)
    replayed = list(folder.run(Estimator(read_map(folder.map_path), settings)))
    assert len(direct) == 31
    assert np.allclose([e.pose for e in replayed], [e.pose for e, _ in direct], atol=1e-6)
    truth = folder.truth()
    for estimate, (x, _, _) in direct:  # half of the steps fall between two ticks
        assert x == pytest.approx(np.interp(estimate.time, truth[:, 0], truth[:, 1]))


def test_further_sensors_and_faults_leave_the_rest_of_a_seeds_run_alone():
    sensor = LandmarkSensorSettings(anonymous=0.5, clutter=2.0)
    plain = simulate(20.0, 4)
    rich = simulate(20.0, 4, sensor=sensor, gyro=GyroSettings(), fixes=FixSettings())
    assert [tick[:4] for tick in rich] == [tick[:4] for tick in plain]
    before, after = ([s for _, frame in log.frames() for s in frame] for log in (plain, rich))
    assert {s[1:3] for s in before} < {s[1:3] for s in after}
    assert (len(after) - len(before)) / len(plain.frames()) == pytest.approx(2.0, abs=0.3)
    assert sum(bool(s.id) for s in after) / len(before) == pytest.approx(0.5, abs=0.05)
