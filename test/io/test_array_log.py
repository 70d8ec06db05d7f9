import numpy as np
import pytest

from aladin_mhe import Estimator, Settings
from aladin_mhe.io.array_log import ArrayLog
from aladin_mhe.simulation.scenario import simulate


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


def test_rows_in_a_batch_fare_as_they_do_one_message_at_a_time():
    run, random = simulate(20, 1), np.random.default_rng(0)
    seen = [(time, *sighting) for time, frame in run.frames() for sighting in frame]
    ids = np.array([str(row[1]) for row in seen], object)
    rows = np.array([(row[0], *row[2:]) for row in seen])
    for name in ('', 'stranger', 3):
        ids[random.integers(len(ids), size=10)] = name
    for value in (np.nan, np.inf, -1.0, 0.0, 1e9):
        rows[random.integers(len(rows), size=30), random.integers(1, 5, 30)] = value
    rows[random.integers(len(rows), size=5), 1:3] = np.nan
    log = ArrayLog(run.odometry(), rows, ids)
    batched, single = (Estimator(run.landmarks, initial_pose=run.initial_pose) for _ in range(2))
    batched.add_sighting_rows(rows, ids.tolist())
    for row in log.odometry.tolist():
        batched.add_odometry(*row)

    results = batched.advance(log.odometry[-1, 0]), log.run(single)

    ours, theirs = ([(e.pose, e.innovations) for e in estimates] for estimates in results)
    assert len(ours) > 190 and ours == theirs
    assert batched.counters.counts == single.counters.counts
    causes = {'unknown_id', 'nan_sighting', 'infinite_sighting', 'negative_range'}
    assert causes <= batched.counters.counts.keys()
