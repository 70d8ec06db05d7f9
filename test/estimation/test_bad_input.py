import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.runs import Run

from aladin_mhe import Estimator, Mounting, Settings, Sighting
from aladin_mhe.simulation.scenario import simulate

NAN, INF = math.nan, math.inf
LOG = simulate(12, 1)

FAULTS = [
    ('unknown_id', lambda e, t: e.add_sightings(t, [Sighting('nobody', 1, 0)])),
    ('nan_sighting', lambda e, t: e.add_sightings(t, [Sighting(1, NAN, NAN)])),
    ('infinite_sighting', lambda e, t: e.add_sightings(t, [Sighting(1, INF, 0)])),
    ('infinite_sighting', lambda e, t: e.add_sightings(t, [Sighting(1, 2, -INF)])),
    ('negative_range', lambda e, t: e.add_sightings(t, [Sighting(1, -2, 0)])),
    ('sighting_too_old', lambda e, t: e.add_sightings(t - 3.001, [Sighting(1, 2, 0)])),
    ('sighting_from_future', lambda e, t: e.add_sightings(t + 1e9, [Sighting(1, 2, 0)])),
    ('invalid_stamp', lambda e, t: e.add_sightings(NAN, [Sighting(1, 2, 0)])),
    ('unknown_sensor', lambda e, t: e.add_sightings(t, [Sighting(1, 2, 0)], 'sonar')),
    ('nan_odometry', lambda e, t: e.add_odometry(t + 0.01, NAN, 0)),
    ('infinite_odometry', lambda e, t: e.add_odometry(t + 0.01, 0, INF)),
    ('impossible_speed', lambda e, t: e.add_odometry(t + 0.01, 500, 0)),
    ('repeated_odometry', lambda e, t: e.add_odometry(t, 5, 5)),
    ('late_odometry', lambda e, t: e.add_odometry(t - 0.52, 5, 5)),
    ('stray_stamp', lambda e, t: e.add_odometry(t - 4, 5, 5)),
    ('stray_stamp', lambda e, t: (e.add_odometry(t + 100, 5, 5), e.advance(t + 100))),
    ('invalid_stamp', lambda e, t: e.add_odometry(INF, 0, 0)),
    ('invalid_stamp', lambda e, t: e.add_odometry(None, 0, 0)),
    ('invalid_stamp', lambda e, t: e.add_sightings(None, [Sighting(1, 2, 0)])),
    ('nan_odometry', lambda e, t: e.add_odometry(t + 0.01, None, 0)),
    ('nan_sighting', lambda e, t: e.add_sightings(t, [Sighting('1', None, None)])),
]


@pytest.fixture(scope='module')
def clean():
    return Run(LOG)


@pytest.mark.parametrize(('cause', 'fault'), FAULTS, ids=[cause for cause, _ in FAULTS])
def test_a_bad_value_is_counted_by_cause_and_changes_nothing(clean, cause, fault, caplog):
    class Troubled(Estimator):
        def advance(self, time):
            estimates = super().advance(time)
            if time in (5, 6, 7):
                fault(self, time)
            return estimates

    run = Run(LOG, kind=Troubled)
    assert run.counts - clean.counts == {cause: 3}
    assert caplog.text.count(f'({cause}:') == 1
    np.testing.assert_array_equal(run.poses, clean.poses)
    assert run.worst(since=5) < 0.08


def test_a_message_that_comes_twice_counts_once(clean):
    class Echoing(Estimator):
        def add_sightings(self, time, sightings):
            super().add_sightings(time, sightings)
            super().add_sightings(time, sightings)

    run = Run(LOG, kind=Echoing)
    assert run.counts['repeated_sighting'] == sum(len(frame) for _, frame in LOG.frames())
    np.testing.assert_array_equal(run.poses, clean.poses)


def test_rows_that_come_twice_count_once():
    rows = np.array([(0.1 * k, 3.0, 0.0, NAN, NAN) for k in range(1, 9)])
    once, twice = (Estimator({'a': (3, 0)}, initial_pose=(0, 0, 0)) for _ in range(2))
    for estimator in (once, twice, twice):
        estimator.add_sighting_rows(rows, ['a'] * len(rows))
    for estimator in (once, twice):
        estimator.add_odometry(0, 0, 0)
        estimator.advance(1)
    assert twice.counters.counts == {'repeated_sighting': len(rows)}
    np.testing.assert_array_equal(twice.latest.covariance, once.latest.covariance)


@pytest.mark.parametrize(
    ('counts', 'add'),
    [
        ({'nan_odometry': 1}, lambda e: e.add_odometry(0.1, 0, None)),
        ({'nan_odometry': 1}, lambda e: e.add_odometry_pose(0.1, 0, None, 0)),
        ({'invalid_gyro': 1}, lambda e: e.add_gyro(0.1, None)),
        ({'invalid_stamp': 1}, lambda e: e.add_gyro(None, 0)),
        ({'nan_sighting': 1}, lambda e: e.add_fix(0.1, None, 0)),
        ({'nan_sighting': 1}, lambda e: e.add_sightings(0.1, [None])),
        ({'invalid_mounting': 1}, lambda e: e.add_fix(0.1, 0, 0, mounting=Mounting(None))),
        ({}, lambda e: e.add_odometry(0.1, 0, 0, None, None)),
        ({}, lambda e: e.add_odometry_pose(0.1, 0, 0, 0, twist=(None, 0, 0), pose_noise=None)),
        ({}, lambda e: e.add_gyro(0.1, 0, None)),
        ({}, lambda e: e.add_fix(0.1, 0, 0, None, None, None, covariance=(None, 0, 1))),
        ({}, lambda e: e.add_sightings(0.1, [Sighting('a', 3, None, None)], offsets=[None])),
    ],
)
def test_none_is_not_measured_or_not_known(counts, add):
    estimator = Estimator({'a': (3, 0)}, initial_pose=(0, 0, 0))
    estimator.add_odometry(0, 0, 0)
    add(estimator)
    assert estimator.advance(0.2)[-1].pose == pytest.approx((0, 0, 0), abs=1e-3)
    assert estimator.counters.counts == counts


def drive(estimator, start, seconds, first_x=0.0):
    """Straight ahead at 1 m/s, as odometry poses at 10 Hz."""
    estimates = []
    for k in range(10 * seconds):
        estimator.add_odometry_pose(start + k / 10, first_x + k / 10, 0, 0)
        estimates += estimator.advance(start + k / 10)
    return estimates


@pytest.fixture
def driven():
    estimator = Estimator({1: (9, 9)}, initial_pose=(10, 0, 0))
    drive(estimator, 100, 3)
    return estimator


@pytest.mark.parametrize(
    ('first_x', 'cause'), [(0, 'odometry_restarted'), (50, 'impossible_speed')]
)
def test_odometry_that_jumps_does_not_move_the_pose(driven, first_x, cause):
    last = drive(driven, 103, 1, first_x)[-1]
    assert driven.counters.counts == {cause: 1}
    assert last.x == pytest.approx(13.9)
    assert last.robot_in_odom[0] == pytest.approx(first_x + 0.9)


def test_time_that_goes_back_resets_it(driven):
    estimates = drive(driven, 100, 1)
    assert driven.counters.counts == {'clock_jumped_back': 1}
    assert [estimates[0].time, estimates[-1].x] == pytest.approx([100, 10.9])


def test_a_day_that_is_skipped_takes_no_steps_and_keeps_the_pose(driven):
    estimates = drive(driven, 86500, 1, first_x=3)
    assert driven.counters.counts == {'clock_jumped_forward': 1}
    assert len(estimates) == 10
    assert estimates[-1].x == pytest.approx(13.8)


def test_a_pause_in_odometry_is_bridged_step_by_step(driven):
    estimates = drive(driven, 110, 1, first_x=10)
    assert not driven.counters.counts
    assert len(estimates) == 80
    assert estimates[-1].x == pytest.approx(20.9)


any_number = st.floats() | st.floats(-5, 5)
any_stamp = st.floats(0, 3) | st.sampled_from([NAN, INF, -INF, 1e9, -50.0, 1e300])
any_input = st.one_of(
    st.tuples(st.just('add_odometry'), any_stamp, *[any_number] * 4),
    st.tuples(st.just('add_odometry_pose'), any_stamp, *[any_number] * 3),
    st.tuples(
        st.just('add_sightings'),
        any_stamp,
        st.lists(st.builds(Sighting, st.integers(0, 3), *[any_number] * 4), max_size=4),
    ),
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(any_input, max_size=25), st.booleans())
def test_no_input_raises_or_gives_nan(inputs, given_pose):
    landmarks = {1: (0, 0), 2: (2, 1), 3: (-1, 3)}
    pose = (0, 0, 0) if given_pose else None
    estimator = Estimator(
        landmarks, Settings(horizon=6, subwindows=2, max_gap=5), initial_pose=pose
    )
    estimator.add_odometry(0, 0.5, 0.1)
    for method, time, *values in inputs:
        getattr(estimator, method)(time, *values)
        for estimate in estimator.advance(time):
            assert np.isfinite(
                [*estimate.pose, estimate.v, estimate.omega, *estimate.robot_in_odom]
            ).all()
            assert np.linalg.eigvalsh(estimate.covariance)[0] > 0
