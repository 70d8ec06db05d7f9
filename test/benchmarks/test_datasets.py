import math

import numpy as np
import pytest
from scipy.io import savemat

from aladin_mhe.evaluation.scoring import truth_at
from aladin_mhe.geometry import arc, compose
from aladin_mhe.io.log import open_log
from aladin_mhe.io.maps import read_map
from aladin_mhe.settings import Settings
from benchmarks import convert
from benchmarks.datasets import load_mrclam, load_plaza, load_woods


def true_ranges(dataset):
    poses = truth_at(dataset.observations[:, 0], dataset.truth)
    places = np.array([dataset.landmarks[name] for name in dataset.log().ids])
    return np.hypot(*(places - poses[:, :2]).T)


def test_woods_ranges_lead_to_their_tubes(data_dir):
    woods = load_woods(data_dir / 'woods' / 'dataset2.mat')
    assert (len(woods.odometry), len(woods.landmarks)) == (12609, 17)
    # The laser's 0.219 m ahead of the robot is still in them.
    assert 0.1 < np.nanmedian(true_ranges(woods) - woods.observations[:, 2]) < 0.22


def test_mrclam_barcodes_become_landmarks(data_dir):
    robot = load_mrclam(3, data_dir / 'mrclam' / 'MRCLAM_Dataset6')
    _, _, depths, bearings = robot.observations.T
    left_over = depths - (1.02 * true_ranges(robot) * np.cos(bearings) + 0.05)
    assert np.nanmedian(np.abs(left_over)) < 0.05


def test_plaza_keeps_its_range_scale_and_drives_along_its_truth(data_dir):
    plaza = load_plaza(data_dir / 'plaza' / 'Plaza2.mat')
    scale = np.nanmedian(plaza.observations[:, 2] / true_ranges(plaza))
    assert scale == pytest.approx(1.07, abs=0.01)
    pose = plaza.truth[500, 1:]
    for (time, v, omega), until in zip(
        plaza.odometry[500:550], plaza.odometry[501:551, 0], strict=True
    ):
        pose = compose(pose, arc(v * (until - time), omega * (until - time)))
    assert (
        math.dist(pose[:2], plaza.truth[550, 1:3])
        < 1.0
        < math.dist(pose[:2], plaza.truth[500, 1:3])
    )


def test_a_plaza_run_with_unsorted_ranges_and_a_repeated_stamp_converts(tmp_path):
    variables = {
        'GT': [[0.0, 0, 0, 0.5], [3.0, 4, 0, 0.5]],
        'DR': [[1.0, 1, 0.1], [2.0, 1, 0], [2.0, 1, 0], [3.0, 1, 0]],
        'TD': [[2.5, 2, 5, 7.0], [0.5, 2, 0, 9.0]],
        'TL': [[0, 9.0, 0], [5, 0, 7.0]],
        'init_heading_offset': 0.0,
    }
    savemat(tmp_path / 'Plaza1.mat', variables)
    convert.main(['plaza', str(tmp_path / 'Plaza1.mat'), '--output', str(tmp_path / 'log')])
    log = open_log(tmp_path / 'log', Settings())
    assert log.odometry.tolist() == [[0, 1, 0.1], [1, 2, 0], [2, 1, 0], [3, 0, 0]]
    assert list(log.ids) == ['0', '5']
    np.testing.assert_equal(log.sightings[:, :3], [[0.5, 9, math.nan], [2.5, 7, math.nan]])
    assert log.truth()[:, 3].tolist() == [0.5, 0.5]
    assert dict(read_map(log.map_path)) == {'0': (9, 0), '5': (0, 7)}
