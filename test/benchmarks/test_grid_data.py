"""The logs of a lidar among walls, and the peer that is timed on them."""

import numpy as np
import pytest

from aladin_mhe.evaluation.scoring import position_rmse
from benchmarks.grid_data import grid_log
from benchmarks.peers import mrpt_icp


def test_the_first_scan_meets_the_walls_from_the_initial_pose(data_dir):
    log = grid_log(data_dir, 'olin')  # whose lidar is turned by a quarter
    scan, (x, y, yaw) = log.scans[0], log.initial_pose
    (beams,) = np.nonzero(scan.ranges < scan.range_max)
    angles = yaw + log.mounting.yaw + scan.angle_min + scan.angle_increment * beams
    ends = complex(x, y) + scan.ranges[beams] * np.exp(1j * angles)
    walls = log.grid.centres(*np.nonzero(log.grid.cells == 100))
    assert np.median([abs(walls - end).min() for end in ends]) < 0.05


@pytest.mark.skipif(not mrpt_icp.available(), reason='needs MRPT: apt install libmrpt-slam-dev')
def test_mrpts_icp_tracks_a_real_robot(data_dir):
    log = grid_log(data_dir, 'fr079')
    rows = mrpt_icp.icp(log)
    assert len(rows) == len(log.scans) and (rows[:, 4] > 0).all()
    assert position_rmse(rows, log.reference) < 0.05
