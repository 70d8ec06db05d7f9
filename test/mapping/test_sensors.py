"""Each kind of sighting, and what must be left out."""

import math

import numpy as np
import pytest
from support.mapping import QUICK, drive, sight

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.geometry import wrap
from aladin_mhe.io.array_log import ArrayLog
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping import make_map
from aladin_mhe.mapping.review import GLIMPSED, MOVES, UNDETERMINED
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.gyro import GyroSettings
from aladin_mhe.simulation.scenario import simulate
from benchmarks.mapping_scores import best_fit, landmark_rmse, path_errors, rms

ROOM = dict(simulate(0.0).landmarks)


@pytest.mark.parametrize(
    ('sensor', 'limit'),
    [
        ({}, 0.06),
        ({'measures': 'mixed'}, 0.08),
        ({'measures': 'range', 'max_range': 12.0, 'field_of_view': 6.3}, 0.2),
        ({'measures': 'bearing', 'max_range': 12.0}, 0.25),
        ({'wrong_ids': 0.2, 'outliers': 0.1}, 0.06),
        ({'field_of_view': 1.0, 'max_range': 7.0}, 0.1),
        ({'events': {'blackout': (20.0, 50.0)}}, 0.08),
        ({'events': {'kidnap': (30.0, (2.0, -2.0, 2.5))}}, 0.08),
        ({'events': {'parked': (20.0, 55.0)}}, 0.08),
        ({'events': {'gyro': GyroSettings()}}, 0.06),
    ],
    ids=str,
)
def test_a_drive_gives_every_landmark_and_its_own_path(tmp_path, sensor, limit):
    run, log = drive(tmp_path, 80.0, **sensor)
    result = make_map([log], QUICK)
    motion, errors = best_fit(result.landmarks, run.landmarks)
    assert set(result.landmarks) == set(ROOM)
    assert rms(errors) < limit
    assert np.median(path_errors(result.trajectories[0].rows, log.truth(), motion)) < limit
    assert result.trajectories[0].rows[0, 1:] == pytest.approx(0.0, abs=1e-6)


def test_it_finds_the_noise_the_delay_and_the_calibration(tmp_path):
    _, log = drive(tmp_path, 90.0, range_noise=0.2, bearing_noise=0.005)
    log.sightings[:, 0] += 0.3
    found = make_map([log], Settings()).parameters
    assert found['sensor.delay'] == pytest.approx(0.3, abs=0.03)
    assert found['sensor.range_noise'] == pytest.approx(0.2, rel=0.25)
    assert found['sensor.bearing_noise'] < 0.01
    assert found['turn_scale'] == pytest.approx(0.95, abs=0.02)
    assert found['speed_scale'] * found['sensor.range_scale'] == pytest.approx(1.05, abs=0.04)


def test_tags_get_their_yaw_in_spite_of_flips(tmp_path):
    yaws = {name: math.atan2(-y, -x) + 0.3 for name, (x, y) in ROOM.items()}
    run, log = drive(tmp_path, 60.0, landmarks=LandmarkMap(ROOM, yaws=yaws), flips=0.25)
    made = make_map([log], QUICK.updated({'initial_pose': run.initial_pose})).landmarks
    assert len(made.yaws) == len(made) >= 10
    assert max(abs(wrap(made.yaws[name] - yaws[name])) for name in made) < 0.04


def test_beacons_overhead_get_their_height(tmp_path):
    beacons = {1: (-4, -3, 2.5), 2: (-4, 3, 2.0), 3: (4, 3, 2.5), 4: (4, -3, 3.0)}
    run, log = drive(
        tmp_path, 120.0, landmarks=beacons, measures='range', max_range=20.0, field_of_view=6.3
    )
    made = make_map([log], QUICK).landmarks
    assert landmark_rmse(made, run.landmarks) < 0.25
    assert [made[name][2] for name in '1234'] == pytest.approx([2.5, 2.0, 2.5, 3.0], abs=0.7)


def test_what_moves_or_is_glimpsed_is_left_out_with_the_reason(tmp_path):
    run, log = drive(tmp_path, 60.0)
    truth = log.truth()[::2]
    sight(log, truth, 'robot', 3 * np.exp(0.03j * truth[:, 0]))
    sight(log, truth, 'pallet', np.where(truth[:, 0] < 30, 4j, 1 + 4j))
    sight(log, truth[100:104], 'glimpse', 5.0)
    result = make_map([log], QUICK)
    reasons = {entry.id: entry.reason for entry in result.left_out}
    assert reasons == {'robot': MOVES, 'pallet': MOVES, 'glimpse': GLIMPSED}
    assert set(result.landmarks) == set(ROOM)
    assert landmark_rmse(result.landmarks, run.landmarks) < 0.06


def test_a_straight_drive_does_not_tell_on_which_side_a_beacon_is():
    times, random = 0.1 * np.arange(300), np.random.default_rng(0)
    truth = np.column_stack([times, 0.3 * times, 0 * times, 0 * times])
    log = ArrayLog(
        np.column_stack([times, 0.3 + 0 * times, 0 * times]), np.empty((0, 5)), np.empty(0, object)
    )
    sight(log, truth, 'beacon', 4 + 3j)
    log.sightings[:, 1] += random.normal(0.0, 0.05, len(times))
    log.sightings[:, 2] = np.nan
    with pytest.raises(InputError, match=UNDETERMINED):
        make_map([log], QUICK)
    sight(log, truth, 'post', 5 - 2j)
    result = make_map([log], QUICK)
    assert list(result.landmarks) == ['post']
    assert [entry[:2] for entry in result.left_out] == [('beacon', UNDETERMINED)]


def test_bad_readings_are_counted_and_change_nothing(tmp_path):
    run, log = drive(tmp_path, 30.0)
    log.sightings[5::50, 1], log.sightings[7::50, 1], log.sightings[9::50, 1:3] = (
        -1.0,
        np.inf,
        np.nan,
    )
    log.odometry[100, 1] = np.nan
    result = make_map([log], QUICK)
    causes = {'negative_range', 'infinite_sighting', 'nan_sighting', 'nan_odometry'}
    assert causes <= result.figures['counts'].keys()
    assert landmark_rmse(result.landmarks, run.landmarks) < 0.08


@pytest.mark.parametrize('settings', [QUICK, Settings()], ids=['given', 'learning'])
def test_mirrored_bearings_are_named(tmp_path, settings):
    _, log = drive(tmp_path, 60.0)
    log.sightings[:, 2] *= -1
    with pytest.raises(InputError, match='bearings are mirrored'):
        make_map([log], settings)


def test_the_papers_model_is_refused(tmp_path):
    with pytest.raises(SettingsError, match='paper'):
        make_map([drive(tmp_path, 1.0)[1]], Settings(model='paper'))


def test_a_gyro_that_sticks_is_set_aside_and_named(tmp_path):
    run, log = drive(tmp_path, 50.0, events={'gyro': GyroSettings()})
    log.gyro[log.gyro[:, 0] > 20.0, 1] = 0.25
    result = make_map([log], QUICK)
    assert landmark_rmse(result.landmarks, run.landmarks) < 0.08
    assert any('gyro' in words for words in result.warnings)
