import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.aids import START, imu_messages, replayed, run_messages
from support.bags import tf, write_bag
from support.runs import Run

from aladin_mhe.errors import InputError
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.gyro import GyroSettings
from aladin_mhe.simulation.scenario import simulate

MAP = {'map': str(shipped(EXAMPLE_MAP))}
BLIND = (15.0, 25.0)
LOG = simulate(25.0, seed=3, blackout=BLIND, gyro=GyroSettings())


def from_bag(tmp_path, *others, change=None, **settings):
    messages = run_messages(LOG, *others)
    for _, topic, message in messages:
        if change and topic == '/odom':
            change(message)
    return replayed(write_bag(tmp_path / 'bag', messages), tmp_path, MAP | settings)


def assert_uses_the_gyro(summary):
    assert summary['calibration']['imu.omega_bias'] == pytest.approx(-0.02, abs=0.004)
    assert summary['yaw_rmse'] < 0.02 and summary['position_rmse'] < 0.08
    assert not summary['alarms']


def test_a_gyro_is_calibrated_and_holds_the_heading_through_a_blackout():
    runs = [
        [Run(simulate(45.0, seed, blackout=(30, 45), gyro=gyro)) for seed in range(3)]
        for gyro in (None, GyroSettings())
    ]
    wheels, gyro = (np.std([run.errors[run.times > 30, 2] for run in some]) for some in runs)
    assert gyro < 0.3 * wheels
    for run in runs[1]:
        assert run.estimates[-1].calibration['imu.omega_scale'] == pytest.approx(1.02, abs=0.006)
    assert np.mean([run.coverage() for run in runs[1]]) > 0.85


@pytest.mark.parametrize(
    ('angles', 'by_tf'), [((180, 0, 40), False), ((70, -35, 100), False), ((130, 25, -60), True)]
)
def test_any_mounting_gives_the_turn_about_the_vertical(tmp_path, angles, by_tf):
    mounting = Rotation.from_euler('xyz', angles, degrees=True)
    static = [(START - 1, '/tf_static', tf(('base_link', 'imu', (0, 0, 1), mounting.as_quat())))]
    gyro = imu_messages(LOG, mounting, gravity=0.0 if by_tf else 9.81)
    assert_uses_the_gyro(from_bag(tmp_path, gyro, static * by_tf))


def test_a_gyro_upside_down_without_gravity_or_tf_raises_an_alarm(tmp_path):
    upside_down = Rotation.from_euler('x', math.pi)
    summary = from_bag(tmp_path, imu_messages(LOG, upside_down, gravity=0.0))
    assert 'upside down' in summary['alarms']['gyro_disagrees']


def test_none_and_an_ambiguous_choice_leave_the_gyro_out(tmp_path, caplog):
    twice = [(t, name, m) for t, _, m in imu_messages(LOG) for name in ('/left', '/right')]
    assert 'imu.omega_bias' not in from_bag(tmp_path, twice)['calibration']
    assert 'set imu_topic' in caplog.text
    for name, used in (('none', False), ('left', True)):
        summary = replayed(tmp_path / 'bag', tmp_path, MAP | {'imu_topic': name})
        assert ('imu.omega_bias' in summary['calibration']) == used


@pytest.mark.parametrize('rate', ['nan', 'zero', 'disowned'])
def test_odometry_messages_need_no_turn_rate(tmp_path, rate):
    random = np.random.default_rng(0)

    def spoil(message):
        junk = {'nan': math.nan, 'zero': 0.0, 'disowned': random.normal(0.3, 0.5)}[rate]
        message.twist.twist.angular.z = junk
        message.twist.covariance[35] = 1e6 * (rate == 'disowned')

    assert_uses_the_gyro(
        from_bag(tmp_path, imu_messages(LOG), change=spoil, odometry_source='twist')
    )


def test_a_csv_folder_needs_no_omega_if_it_has_a_gyro(tmp_path):
    folder = LOG.write(tmp_path / 'log')
    np.savetxt(folder / 'odometry.csv', LOG.odometry()[:, :2], '%f', ',', header='time,v')
    assert_uses_the_gyro(replayed(folder, tmp_path))
    with pytest.raises(InputError, match="no column 'omega'"):
        replayed(folder, tmp_path, {'imu_topic': 'none'})


def test_the_wheels_carry_on_while_the_gyro_is_silent(tmp_path):
    summary = from_bag(tmp_path, [m for m in imu_messages(LOG) if not 5 < m[0] - START < 12])
    assert summary['counts']['gyro_silent'] == 1
    assert_uses_the_gyro(summary)


def test_with_neither_turn_rate_an_alarm_says_so(tmp_path):
    folder = LOG.write(tmp_path / 'log')
    np.savetxt(folder / 'odometry.csv', LOG.odometry()[:, :2], '%f', ',', header='time,v')
    (folder / 'imu.csv').write_text('\n'.join((folder / 'imu.csv').read_text().split()[:320]))
    assert 'no_turn_rate' in replayed(folder, tmp_path)['alarms_at_end']


def test_a_gyro_on_another_clock_is_named_and_does_no_harm(tmp_path):
    gyro = list(imu_messages(LOG))
    for _, _, message in gyro:
        message.header.stamp.sec += 10**9
    summary = from_bag(tmp_path, gyro)
    assert summary['counts']['gyro_on_other_clock'] > 400
    assert summary['position_rmse'] < 0.2 and summary['steps'] > 240
