import dataclasses
import math

import numpy as np
import pytest
from pytest import approx
from support.runs import Run
from support.tuning import simulated_log

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.estimation.records import Sighting
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.robot import RobotSettings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings
from aladin_mhe.tuning import tune


def range_noise_at(distance, sensor):
    return math.hypot(sensor.range_noise, sensor.range_noise_per_metre * distance)


def test_recovers_noise_levels_delay_and_calibration_from_defaults():
    log, landmarks = simulated_log(
        90.0,
        delay=0.3,
        robot={'forward_noise': 0.09, 'turn_scale': 0.85},
        sensor={'range_noise': 0.15, 'bearing_noise': 0.007, 'range_scale': 1.05},
    )
    shares = []
    tuning = tune(log, landmarks, on_progress=shares.append)
    settings, sensor = tuning.settings, tuning.settings.by_sensor['sensor']
    assert settings.odometry_delay == approx(0.3, abs=0.04)
    assert settings.forward_noise == approx(0.09, rel=0.3)
    assert settings.turn_scale == approx(0.85, abs=0.03)
    assert range_noise_at(3.0, sensor) == approx(0.153, rel=0.1)
    assert sensor.bearing_noise == approx(0.007, rel=0.1)
    assert sensor.range_scale == approx(1.05, abs=0.01)
    assert tuning.after.spread_in_sigmas == approx(1.0, abs=0.12)
    assert tuning.after.rejected < 0.03 * tuning.after.used
    assert shares == sorted(shares) and shares[-1] == 1.0


def test_invents_no_causes():
    fitted = tune(*simulated_log(seed=2, sensor={'bearing_noise': 0.01})).fitted
    causes = 'delay', 'range_kind', 'correlation_time', '.x', '.y', '.yaw', 'drag', 'curvature_bias'
    assert 'sensor.bearing_noise' in fitted
    assert [name for name in fitted if name.endswith(causes)] == []


def test_settings_that_a_fit_cannot_better_are_kept(caplog):
    log, landmarks = simulated_log(30.0)  # the defaults are right for it
    log.sightings[:, Sighting._fields.index('bearing_noise')] = 0.02
    tuning = tune(log, landmarks, Settings(calibrate_turn_scale=False))
    assert tuning.gain < 0 and tuning.fitted == {} and 'settings are kept' in caplog.text


def test_what_is_fitted_is_only_a_start_for_a_robot_that_has_changed():
    tuning = tune(*simulated_log(30.0, sensor={'bearing_noise': 0.005}))
    changed = RobotSettings(speed_scale=0.92), LandmarkSensorSettings(bearing_noise=0.015)
    run = Run(simulate(40, 2, robot=changed[0], sensor=changed[1]), tuning.fitted)
    assert tuning.gain > 0 and run.coverage() > 0.85
    assert run.estimator.learnt['sensor.bearing_noise'][0] == approx(0.015, rel=0.2)
    # At a steady speed the scale trades against the bias, which leaves it a deviation of 0.038.
    assert run.estimator.calibration['speed_scale'][0] == approx(0.92, abs=0.04)


def test_finds_lasting_errors_and_a_forgotten_mounting():
    sensor = {'range_correlation_time': 1.5, 'x': 0.4}
    found = tune(*simulated_log(90.0, sensor=sensor)).settings.by_sensor['sensor']
    assert found.range_correlation_time == approx(1.5, rel=0.4)
    assert found.bearing_correlation_time == 0.0
    assert (found.x, found.y) == approx((0.4, 0.0), abs=0.06)
    assert found.bearing_noise == approx(0.02, rel=0.1)


def test_tells_depths_from_ranges():
    log, landmarks = simulated_log(sensor={'field_of_view': 1.6, 'outliers': 0.0})
    log.sightings[:, 1] *= np.cos(log.sightings[:, 2])
    assert tune(log, landmarks).fitted['sensor.range_kind'] == 'depth'


def test_coarse_ranges_alone_leave_the_settings_of_bearings():
    sensor = {'measures': 'range', 'range_noise': 0.4, 'range_scale': 1.15}
    tuning = tune(*simulated_log(sensor=sensor))
    found = tuning.settings.by_sensor['sensor']
    assert range_noise_at(3.0, found) == approx(0.4, rel=0.12)
    assert found.range_scale == approx(1.15, abs=0.03)
    assert not any('bearing' in name for name in tuning.fitted)


def test_each_sensor_is_fitted_apart_and_a_silent_one_is_left(caplog):
    log, landmarks = simulated_log(
        laser={'bearing_noise': 0.01},
        camera={'measures': 'bearing', 'bearing_noise': 0.04, 'yaw': 0.06, 'rate': 4.0},
    )
    tuning = tune(log, landmarks, Settings(sensors=('laser', 'camera', 'radio')))
    laser, camera, _ = tuning.settings.by_sensor.values()
    assert (laser.bearing_noise, camera.bearing_noise) == approx((0.01, 0.04), rel=0.12)
    assert (laser.yaw, camera.yaw) == approx((0.0, 0.06), abs=0.01)
    assert not any(name.startswith(('camera.range', 'radio.')) for name in tuning.fitted)
    assert 'radio: no usable sightings' in caplog.text


def test_wrong_ids_and_kidnapping_are_not_taken_for_noise():
    events = {'kidnap': (30.0, (0.0, 0.0, 1.0))}
    settings = tune(*simulated_log(sensor={'wrong_ids': 0.25}, events=events)).settings
    assert settings.by_sensor['sensor'].bearing_noise == approx(0.02, rel=0.15)
    assert settings.forward_noise < 0.05 and settings.lateral_noise < 0.02


def test_a_parked_robot_shows_only_its_sensor(caplog):
    log, landmarks = simulated_log(30.0, sensor={'bearing_noise': 0.01}, events={'parked': (0, 99)})
    fitted = tune(log, landmarks).fitted
    assert fitted['sensor.bearing_noise'] == approx(0.01, rel=0.15)
    assert not {'odometry_delay', 'forward_noise', 'speed_scale', 'travel_angle'} & set(fitted)
    assert 'hardly moves' in caplog.text


def test_noise_that_messages_state_and_calibration_that_is_off_stay_as_given():
    log, landmarks = simulated_log(30.0, sensor={'range_noise': 0.2})
    log.sightings[:, Sighting._fields.index('bearing_noise')] = 0.02
    fitted = tune(log, landmarks, Settings(calibrate_turn_scale=False)).fitted
    assert 'sensor.range_noise' in fitted
    assert not {'sensor.bearing_noise', 'turn_scale'} & set(fitted)


def test_a_gyro_and_fixes_are_fitted_like_any_sensor():
    run, random = simulate(40.0, 3), np.random.default_rng(0)
    truth = run.truth()
    rates = np.diff(np.unwrap(truth[:, 3])) / 0.05 - 0.01 + random.normal(0, 0.03, len(truth) - 1)

    class Log:
        def run(self, estimator):
            noise = np.random.default_rng(1).normal
            for k, (row, rate) in enumerate(zip(run.odometry().tolist(), rates, strict=False)):
                estimator.add_gyro(row[0], rate)
                estimator.add_odometry(*row)
                if k % 4 == 0:
                    estimator.add_fix(row[0], *(truth[k, 1:3] + noise(0, 0.1, 2)))
                yield from estimator.advance(row[0])

    fitted = tune(Log(), {}).fitted
    assert (fitted['fix.x_noise'], fitted['fix.y_noise']) == approx((0.1, 0.1), rel=0.2)
    assert fitted['imu.omega_bias'] == approx(0.01, abs=0.006)


def test_refuses_too_few_sightings():
    with pytest.raises(InputError, match=r'has \d+ sightings, and tuning needs at least 100'):
        tune(*simulated_log(2.0))


def test_refuses_the_wrong_map_and_names_the_cause():
    log, _ = simulated_log(10.0)
    with pytest.raises(InputError, match=r'has 0 sightings.*unknown_id'):
        tune(log, {'a': (0.0, 0.0), 'b': (1.0, 0.0)})


def test_refuses_odometry_of_the_wrong_sign():
    log, landmarks = simulated_log(30.0)
    backwards = dataclasses.replace(log, odometry=log.odometry * [1, -1, 1])
    with pytest.raises(InputError, match='against its odometry'):
        tune(backwards, landmarks)


def test_refuses_the_model_of_the_paper():
    with pytest.raises(SettingsError, match='not paper'):
        tune(*simulated_log(1.0), Settings(model='paper'))
