import numpy as np

from benchmarks.datasets import load_woods
from benchmarks.long_log import there_and_back


def test_the_long_log_has_no_seam_and_its_odometry_follows_its_truth(data_dir):
    woods = load_woods(data_dir / 'woods' / 'dataset2.mat')
    run = there_and_back(woods, 3)
    np.testing.assert_allclose(np.diff(run.odometry[:, 0]), 0.1, atol=1e-5)
    assert len(run.odometry) == 3 * (len(woods.odometry) - 1)
    dt, dx, dy, _ = np.diff(run.truth, axis=0).T
    speeds = (dx * np.cos(run.truth[:-1, 3]) + dy * np.sin(run.truth[:-1, 3])) / dt
    assert np.hypot(dx, dy).max() < 2 * np.hypot(*np.diff(woods.truth[:, 1:3], axis=0).T).max()
    assert np.corrcoef(speeds, np.interp(run.truth[:-1, 0], *run.odometry[:, :2].T))[0, 1] > 0.95
