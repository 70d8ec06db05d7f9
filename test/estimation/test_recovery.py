"""With default settings, back to within 0.08 m."""

import math

import numpy as np
import pytest
from support.runs import Run

from aladin_mhe import Estimator, Sighting
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings as Sensor

seeds = pytest.mark.parametrize('seed', range(3))


@seeds
@pytest.mark.parametrize(
    ('sensor', 'within'),
    [
        (Sensor(), 0.0),
        (Sensor(max_sightings=1), 2.0),
        (Sensor(measures='bearing'), 2.0),
        (Sensor(measures='range'), 6.0),
        (Sensor(measures='range', max_sightings=1), 12.0),
        (Sensor(wrong_ids=0.25), 1.0),
    ],
)
def test_it_finds_itself(sensor, within, seed):
    run = Run(simulate(40, seed, sensor=sensor), given=False)
    assert run.times[0] <= within
    assert run.rmse(since=20) < 0.08


def test_it_says_what_it_is_waiting_for():
    estimator = Estimator({1: (3, 0), 2: (0, 4), 3: (-5, 0)})
    assert (estimator.status, estimator.waiting_for) == ('waiting', 'odometry')
    frames = {
        'sightings of': [],
        'a second landmark': [Sighting(1, 3.0, 0.0)],
        'sightings that agree': [Sighting(2, 14.0, 0.0), Sighting(3, 1.0, 0.0)],
    }
    for time, (words, sightings) in enumerate(frames.items()):
        estimator.add_odometry(time, 0, 0)
        estimator.add_sightings(time, sightings)
        assert estimator.advance(time) == []
        assert estimator.waiting_for.startswith(words)


def test_ranges_alone_give_no_pose_until_it_moves():
    run = Run(simulate(30, 1, sensor=Sensor(measures='range'), parked=(0, 15)), given=False)
    assert 15 < run.times[0] < 21


@seeds
@pytest.mark.parametrize('carried_to', [(2.0, 1.0, -2.0), (-1.0, -2.0, 1.0)])
def test_it_notices_a_kidnapping_and_recovers_within_five_seconds(carried_to, seed):
    run = Run(simulate(35, seed, kidnap=(20, carried_to)))
    assert run.worst(since=20) > 1
    assert 'lost' in {estimate.status for estimate in run.estimates}
    assert run.worst(since=25) < 0.08
    assert run.estimates[-1].status == 'tracking'
    smoothed = [e.smoothed for e in run.estimates if e.smoothed] + run.estimator.window()
    assert [pose.time for pose in smoothed] == run.times.tolist()


def test_with_ranges_alone_it_recovers_from_being_turned_round():
    sensor = Sensor(measures='range')
    x, y, yaw = simulate(20, 1, sensor=sensor).truth()[-1, 1:]
    run = Run(simulate(40, 1, sensor=sensor, kidnap=(20, (x, y, yaw + 2.8))))
    assert np.abs(run.errors[run.times > 30, 2]).max() < 0.2
    assert run.rmse(since=30) < 0.08


def test_with_relocalise_off_it_stays_lost_and_says_so():
    last = Run(simulate(15, 0, kidnap=(10, (2, 1, -2))), {'relocalise': False}).estimates[-1]
    assert last.status == 'lost'
    assert last.covariance[0, 0] > 1


@seeds
def test_a_quarter_of_the_ids_wrong_does_no_harm(seed):
    run = Run(simulate(60, seed, sensor=Sensor(wrong_ids=0.25)))
    assert run.worst(since=1) < 0.08
    assert set(run.counts) == {'outlier'}


@seeds
def test_it_recovers_from_a_minute_without_sightings(seed):
    run = Run(simulate(80, seed, blackout=(3, 63)))
    assert run.worst() > 0.3
    assert run.worst(since=66) < 0.08


class Spinning(Estimator):
    """Its wheels report 0.3 m/s between 20 s and 30 s."""

    def add_odometry(self, time, v, omega):
        super().add_odometry(time, v + 0.3 * (20 <= time < 30), omega)


@seeds
@pytest.mark.parametrize('learn', [True, False])
def test_spinning_wheels_move_neither_the_pose_nor_the_calibration(learn, seed):
    log = simulate(40, seed + 1, parked=(19, 31))
    run = Run(log, {'learn': learn}, kind=Spinning)
    unaware = Run(log, {'learn': learn, 'detect_slip': False}, kind=Spinning)
    assert run.counts['slip'] >= 1
    assert run.rmse(since=20) < 0.04
    # Learning raises the odometry's noise, which by itself does most of what noticing slip does.
    assert unaware.rmse(since=20) > (run.rmse(since=20) if learn else 0.04)
    before, after = (run.estimates[k].calibration['speed_scale'] for k in (195, 310))
    assert after == pytest.approx(before, abs=0.03)


def test_a_misplaced_landmark_is_named_used_and_still_shows_in_its_residuals(caplog):
    log = simulate(60, 2)
    x, y = log.landmarks['4']
    run = Run(log, landmarks={**log.landmarks, '4': (x + 0.6, y)})
    residuals = [r for estimate in run.estimates for r in estimate.residuals if r.id == '4']
    assert run.counts['landmark_moved'] == 1
    assert "landmark '4' stands near" in caplog.text
    assert np.mean([r.accepted for r in residuals]) > 0.8
    assert (
        np.median(
            [math.hypot(r.range / r.range_spread, r.bearing / r.bearing_spread) for r in residuals]
        )
        > 5
    )
    assert run.rmse() < 0.03
    assert 'lost' not in run.counts
