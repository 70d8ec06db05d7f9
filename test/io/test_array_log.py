import numpy as np
import pytest

from aladin_mhe import Estimator, Settings
from aladin_mhe.io.array_log import ArrayLog


@pytest.mark.parametrize('rows_after', [1, 30])
def test_a_row_holds_through_a_long_gap_that_has_sightings(rows_after):
    times = np.append(np.arange(30.0), 500 + np.arange(rows_after))
    odometry = np.column_stack([times, 0 * times, 0 * times])
    sightings = np.array([(time, 3.0, 0.0, np.nan, np.nan) for time in range(0, 480, 10)])
    log = ArrayLog(odometry, sightings, np.array(['1'] * len(sightings), object))
    estimator = Estimator({1: (3, 0)}, Settings(period=1), initial_pose=(0, 0, 0))

    estimates = list(log.run(estimator))

    assert [estimate.time for estimate in estimates] == list(range(500 + rows_after))
    assert sum(len(estimate.residuals) for estimate in estimates) == len(sightings)
    assert not estimator.counters.counts
