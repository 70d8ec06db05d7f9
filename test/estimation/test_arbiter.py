"""Inputs that disagree, and fixes whose errors last or are larger than they state."""

import dataclasses
import math

import numpy as np
import pytest
from support.faults import TURNED_ROUND, Drive
from support.reported import ReportedDrive

from aladin_mhe import Estimator
from aladin_mhe.evaluation.scoring import position_rmse
from benchmarks.anonymous_data import load_utc

PLACES = ['sensor', 'fix', 'walls']


def words(drive, cause='sensor_disagrees'):
    return drive.estimator.counters.raised[cause]


def test_a_frozen_gyro_is_set_aside(data_dir):
    drive = ReportedDrive(data_dir, 'gyro_freezes_gnss')
    assert drive.rmse() < 0.025 and drive.yaw_errors.max() < 0.3
    assert drive.alarmed('gyro_disagrees') == pytest.approx((23, drive.times[-1]), abs=1)


def test_a_frozen_fix_is_set_aside(data_dir):
    drive = ReportedDrive(data_dir, 'fix_freezes')
    assert drive.distances.max() < 0.6 and drive.sigmas.max() < 3
    assert drive.alarmed('sensor_disagrees') == pytest.approx((31, drive.times[-1]), abs=1)


def test_a_pose_source_is_left_out_while_it_has_jumped(data_dir):
    drive = ReportedDrive(data_dir, 'pose_source_jumps')
    assert drive.distances.max() < 0.12
    assert drive.alarmed('sensor_disagrees') == pytest.approx((31, 41), abs=1)


def test_a_scan_that_is_turned_round_is_named_and_the_given_pose_kept(data_dir):
    drive = ReportedDrive(data_dir, 'scan_turned_round')
    named, until = drive.alarmed('sensor_disagrees')
    assert named < 7 and until == drive.times[-1] and '180 deg' in words(drive)
    assert drive.sigmas[drive.times > named].max() < 3
    assert drive.estimates[-1].alarms == ('sensor_disagrees',)


@pytest.mark.parametrize('given', [{}, {f'fix.{axis}_correlation_time': 60 for axis in 'xy'}])
def test_an_error_that_lasts_is_covered(data_dir, given):
    drive = ReportedDrive(data_dir, 'fix_error_lasts', given)
    assert drive.times[0] < 10 and drive.rmse() < 2.7
    assert np.mean(drive.sigmas < 2.45) > 0.9 and not drive.raised


def test_a_covariance_in_degrees_is_doubted(data_dir):
    drive = ReportedDrive(data_dir, 'fix_covariance_in_degrees')
    assert drive.rmse() < 2.0 and [*drive.raised] == ['covariance_understated']


def test_wrong_matches_do_not_lead_far_from_the_fixes(data_dir):
    """With the default noise, poles match wrongly at times. The fixes alone give 2.2 m."""
    run = load_utc(data_dir / 'utc_poles')
    rows = np.loadtxt(data_dir / 'utc_poles' / 'septentrio_poses.csv', delimiter=',', skiprows=1)
    time, x, y, _, var_x, var_y, _ = rows[rows[:, 0].argsort()].T
    fixes = np.column_stack([time / 1e6, x, y, *[x * np.nan] * 3, var_x, 0 * x, var_y])
    estimator = Estimator(run.landmarks, initial_pose=run.initial_pose)
    estimates = dataclasses.replace(run.log(), fixes=fixes).run(estimator)
    assert position_rmse(np.array([(e.time, *e.pose) for e in estimates]), run.truth) < 3.0


@pytest.mark.parametrize('witness', PLACES)
def test_a_gyro_that_errs_with_noise_is_outvoted(witness):
    drive = Drive(11, inputs=('imu', witness), gyro_errs=(4, math.inf, 1, 0.3)).run()
    assert 'contradicts' in drive.estimator.counters.alarms['gyro_disagrees']
    assert drive.distances[-10:].max() < 0.05


@pytest.mark.parametrize(('factor', 'hint'), [(57.3, 'unit'), (0.02, 'axis'), (-1, 'upside down')])
def test_a_gyro_that_never_agrees_is_not_used(factor, hint):
    drive = Drive(8, inputs=('imu',), gyro_errs=(0, math.inf, factor, 0)).run()
    assert hint in words(drive, 'gyro_disagrees') and drive.distances[-1] < 0.1


def test_a_gyro_is_taken_back():
    drive = Drive(inputs=('imu', 'sensor'), sticks=('imu', 5, 9)).run()
    assert drive.counts['gyro_disagrees'] == 1 and not drive.estimates[-1].alarms


@pytest.mark.parametrize(
    ('odd', 'witness'), [('sensor', 'walls'), ('fix', 'sensor'), ('walls', 'fix')]
)
def test_a_sensor_that_is_outvoted_is_named_and_taken_back(odd, witness):
    drive = Drive(9, inputs=(odd, witness), jumps=(odd, 3, 6, (1.5, 0.5, 1.5))).run()
    assert words(drive).startswith(f'{odd} contradicts the wheels and {witness}')
    assert drive.distances.max() < 0.1 and not drive.estimates[-1].alarms


def test_a_jump_that_stays_is_followed_in_the_end_but_stays_in_doubt():
    drive = Drive(24, inputs=('fix', 'imu'), jumps=('fix', 5, math.inf, (8, 0, 0))).run()
    assert drive.distances[drive.times < 19].max() < 0.3 and drive.distances[-1] > 7
    assert drive.longest_lie() < 0.5 and 'followed' in words(drive)


@pytest.mark.parametrize('name', ['sensor', 'walls'])
def test_a_wrong_mounting_is_named(name):
    assert '180 deg' in words(Drive(6, inputs=(name,), jumps=(name, *TURNED_ROUND)).run())
    assert 'mirrored' in words(Drive(6, inputs=(name,), mirrored=True).run())
