import math

import numpy as np
import pytest
from support.records import COVARIANCE, circle

from aladin_mhe.evaluation.scoring import compare, position_rmse, truth_at
from aladin_mhe.geometry import compose


def scores(truth, poses, odometry=None, widen=1.0):
    covariances = np.tile(widen * COVARIANCE[[0, 0, 1], [0, 1, 1]], (len(truth), 1))
    odometry = poses if odometry is None else odometry
    return compare(truth[:, 0], poses, covariances, odometry, truth).scores


def test_truth_is_interpolated_the_short_way_round():
    truth = np.array([[0.1, 2.0, 4.0, -3.1], [0.0, 0.0, 0.0, 3.1]])
    x, y, yaw = truth_at(np.array([0.05]), truth)[0]
    assert (x, y, abs(yaw)) == pytest.approx((1.0, 2.0, math.pi))


def test_only_poses_near_a_row_of_truth_are_scored():
    truth = np.array([[1.0, 0, 0, 0], [1.5, math.nan, 0, 0], [2.0, 0, 0, 0]])
    known = np.isfinite(truth_at(np.array([0.5, 1.1, 1.11, 1.5, 1.9, 2.0, 2.5]), truth)[:, 0])
    assert known.tolist() == [False, True, False, False, True, True, False]


def test_an_offset_is_not_aligned_away():
    truth = circle(100)
    assert position_rmse(truth + np.array([0.0, 0.3, -0.4, 0.0]), truth) == pytest.approx(0.5)


def test_the_ellipse_holds_95_percent_of_errors_drawn_from_its_covariance():
    truth = circle(20_000)
    noise = np.random.default_rng(1).multivariate_normal(np.zeros(3), COVARIANCE, len(truth))
    honest = scores(truth, truth[:, 1:] + noise)
    assert honest['inside_95_ellipse'] == pytest.approx(0.95, abs=0.005)
    assert honest['yaw_rmse'] == pytest.approx(0.01, rel=0.02)
    overconfident = scores(truth, truth[:, 1:] + noise, widen=0.5)
    assert overconfident['inside_95_ellipse'] == pytest.approx(1 - math.sqrt(0.05), abs=0.01)


def test_exact_odometry_scores_zero_in_whatever_frame_it_is():
    truth = circle(100)
    odometry = np.array([compose((5.0, -1.0, 2.0), pose) for pose in truth[:, 1:]])
    assert scores(truth, truth[:, 1:] + 0.1, odometry)['odometry_rmse'] < 1e-12


def test_truth_without_yaw_scores_the_position():
    truth = circle(100)
    poses = truth[:, 1:].copy()
    truth[:, 3] = math.nan
    result = scores(truth, poses)
    assert result['position_rmse'] == 0.0 and 'yaw_rmse' not in result
