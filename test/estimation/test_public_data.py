"""The example settings on the logs that they are for."""

import numpy as np
import pytest

from aladin_mhe import Estimator, read_settings
from aladin_mhe.evaluation.scoring import compare
from benchmarks import datasets

LOADERS = {
    'mrclam': lambda data: [
        datasets.load_mrclam(robot, data / 'mrclam' / 'MRCLAM_Dataset6') for robot in range(1, 6)
    ],
    'woods': lambda data: [datasets.load_woods(data / 'woods' / 'dataset2.mat')],
    'plaza': lambda data: [datasets.load_plaza(data / 'plaza' / 'Plaza2.mat')],
}


@pytest.mark.parametrize(('name', 'rmse'), [('mrclam', 0.125), ('woods', 0.025), ('plaza', 0.29)])
def test_accuracy_and_coverage_with_no_false_alarm(data_dir, name, rmse):
    scores = []
    for run in LOADERS[name](data_dir):
        settings = read_settings(run.config)
        estimator = Estimator(run.landmarks, settings, initial_pose=run.initial_pose)
        rows = np.array(
            [(e.time, *e.pose, *e.covariance.flat[[0, 1, 4]]) for e in run.log().run(estimator)]
        )
        scores.append(
            compare(rows[:, 0], rows[:, 1:4], rows[:, 4:], rows[:, 1:4], run.truth).scores
        )
        alarms = {'lost', 'relocalised', 'solve_failed', 'landmark_moved'}
        assert not alarms & set(estimator.counters.counts)
    assert np.mean([score['position_rmse'] for score in scores]) <= rmse
    assert min(score['inside_95_ellipse'] for score in scores) >= 0.85
