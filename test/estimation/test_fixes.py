import math

import numpy as np
import pytest
from support.aids import START, fix_messages, pose_fix, replayed, run_messages
from support.bags import heading, make, tf, write_bag

from aladin_mhe import Estimator, Settings
from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.geometry import between
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.fixes import Fix, FixSettings
from aladin_mhe.simulation.scenario import simulate

MAP = {'map': str(shipped(EXAMPLE_MAP))}
LOG = simulate(30.0, seed=1, fixes=FixSettings(fix_x=0.6, fix_y=-0.3))
WITH_YAW = simulate(30.0, seed=2, fixes=FixSettings(fix_yaw_noise=0.05))
ARM = {'fix.x': 0.6, 'fix.y': -0.3}
DATUM = 58.4, -3.2, 0.7
FIX_ERROR = 0.1 * math.sqrt(2)


def nav_sat(fix, status=0):
    """By the ellipsoid's two radii of curvature, which is exact to a millimetre this near."""
    point, latitude = complex(fix.x, fix.y) * np.exp(1j * DATUM[2]), math.radians(DATUM[0])
    flattening = 1 - 0.00669438 * math.sin(latitude) ** 2
    across = 6378137.0 / math.sqrt(flattening)
    along = across * (1 - 0.00669438) / flattening
    return make(
        'sensor_msgs/NavSatFix',
        START + fix.time,
        'antenna',
        status__status=status,
        latitude=DATUM[0] + math.degrees(point.imag / along),
        longitude=DATUM[1] + math.degrees(point.real / across / math.cos(latitude)),
        position_covariance=np.eye(3).ravel() * fix.position_noise**2,
        position_covariance_type=2,
    )


def bag(tmp_path, log, *others, landmarks=False):
    return write_bag(tmp_path / 'bag', run_messages(log, *others, landmarks=landmarks))


def assert_tracks(summary):
    assert summary['position_rmse'] < 0.9 * FIX_ERROR and summary['yaw_rmse'] < 0.1
    assert summary['steps'] > 250 and summary['inside_95_ellipse'] > 0.8
    assert not summary['alarms']


def test_a_folder_with_fixes_needs_no_map_and_no_initial_pose(tmp_path):
    folder = LOG.write(tmp_path / 'log')
    for name in ('landmarks', 'observations'):
        (folder / f'{name}.csv').unlink()
    assert_tracks(replayed(folder, tmp_path, ARM, report=True))
    assert replayed(folder, tmp_path)['position_rmse'] > 0.4  # without the lever arm


@pytest.mark.parametrize('with_covariance', [True, False])
def test_poses_in_a_bag_are_found_and_their_yaw_gives_a_start_at_once(tmp_path, with_covariance):
    fixes = fix_messages(WITH_YAW, convert=lambda fix: pose_fix(fix, 'map', with_covariance))
    noise = {} if with_covariance else {'fix.x_noise': 0.1, 'fix.y_noise': 0.1}
    summary = replayed(bag(tmp_path, WITH_YAW, fixes), tmp_path, noise)
    assert_tracks(summary)
    assert summary['start_time'] < START + 1.1


def test_a_quaternion_that_is_never_filled_in_is_no_yaw(tmp_path):
    assert_tracks(replayed(bag(tmp_path, LOG, fix_messages(LOG)), tmp_path, ARM))


def test_satellite_fixes_use_the_datum_and_the_antennas_transform(tmp_path):
    static = [(START - 1, '/tf_static', tf(('base_link', 'antenna', (0.6, -0.3, 1), heading(0))))]
    void = [
        (START + time, '/gps', nav_sat(Fix(time, 50.0, 0.0, 0.1), status))
        for time, status in ((-0.5, -2), (9.2, -1))
    ]
    path = bag(tmp_path, LOG, fix_messages(LOG, '/gps', nav_sat), static, void)
    summary = replayed(path, tmp_path, {'datum': DATUM})
    assert_tracks(summary)
    assert summary['counts']['no_fix'] == 2 and summary['datum'] == list(DATUM)
    first = fix_messages(LOG, '/gps', nav_sat)[0][2]
    assert replayed(path, tmp_path)['datum'] == [first.latitude, first.longitude, 0.0]


def test_beside_landmarks_satellite_fixes_must_be_asked_for_and_need_a_datum(tmp_path):
    path = bag(tmp_path, LOG, fix_messages(LOG, '/gps', nav_sat), landmarks=True)
    assert 'datum' not in replayed(path, tmp_path, MAP)
    summary = replayed(path, tmp_path, MAP | {'fix.topic': 'gps'})
    assert 'datum_missing' in summary['alarms'] and summary['position_rmse'] < 0.05


@pytest.mark.parametrize(('kind', 'expected'), [(0, None), (3, (4.0, -0.5, 400.0))])
def test_a_stated_covariance_is_turned_with_the_datum(kind, expected):
    estimator, added = Estimator({}, Settings(datum=(*DATUM[:2], math.pi / 2))), []
    estimator.add_fix = lambda time, **values: added.append(values['covariance'])
    message = nav_sat(Fix(0.0, 1.0, 2.0, 0.1))
    message.position_covariance = np.array([400, 0.5, 0, 0.5, 4, 0, 0, 0, 9.0])
    message.position_covariance_type = kind
    Feed(estimator).sightings(message, 'fix', START)
    assert added == [expected and pytest.approx(expected)]


def test_fixes_in_another_frame_need_its_static_transform(tmp_path):
    def in_site(fix):
        x, y, yaw = between((5.0, -2.0, 1.0), (fix.x, fix.y, fix.yaw))
        return pose_fix(fix._replace(x=x, y=y, yaw=yaw), 'site')

    fixes = fix_messages(WITH_YAW, convert=in_site)
    with pytest.raises(InputError, match='fix_in_other_frame'):
        replayed(bag(tmp_path, WITH_YAW, fixes), tmp_path)
    static = [(START - 1, '/tf_static', tf(('map', 'site', (5, -2, 0), heading(1.0))))]
    (tmp_path / 'again').mkdir()
    assert_tracks(replayed(bag(tmp_path / 'again', WITH_YAW, fixes, static), tmp_path))


def test_two_antennas_give_the_heading_of_a_robot_that_stands(tmp_path):
    logs = {
        name: simulate(10.0, seed, parked=(0, 11), fixes=FixSettings(fix_x=x, fix_noise=0.02))
        for seed, (name, x) in enumerate([('front', 0.5), ('rear', -0.5)])
    }
    settings = {'sensors': list(logs), 'front.x': 0.5, 'rear.x': -0.5}
    settings |= {f'{name}.model': 'fix' for name in logs}
    fixes = [fix_messages(log, f'/{name}/fix') for name, log in logs.items()]
    summary = replayed(bag(tmp_path, logs['front'], *fixes), tmp_path, settings)
    assert summary['yaw_rmse'] < 0.04 and summary['position_rmse'] < 0.03


@pytest.mark.parametrize('changes', [{}, {'fix.type': 'PoseWithCovarianceStamped'}])
def test_truth_goals_and_estimates_are_never_taken_for_fixes(tmp_path, changes):
    names = ('/mocap/fix', '/gps_ground_truth', '/gps_goal', '/initialpose', '/pose', '/uwb')
    path = bag(tmp_path, LOG, *(fix_messages(LOG, name)[:2] for name in names))
    with pytest.raises(InputError, match=r'no topic'):
        replayed(path, tmp_path, changes | {'truth_topic': 'uwb'})
    with pytest.raises(InputError, match='is an input, so it cannot score'):
        replayed(path, tmp_path, {'truth_topic': 'uwb', 'fix.topic': 'uwb'})


@pytest.mark.parametrize('datum', [(50.0,), (91.0, 0.0), (1.0, 2.0, 3.0, 4.0)])
def test_an_impossible_datum_is_refused(datum):
    with pytest.raises(SettingsError, match='datum must be latitude'):
        Settings(datum=datum)


def test_the_husky_follows_its_gps_with_a_gyro_that_lies_on_its_side(data_dir, tmp_path):
    summary = replayed(data_dir / 'bags' / 'husky_imu_ros1.bag', tmp_path)
    assert summary['sightings_used'] > 950 and summary['steps'] > 3800
    assert 'imu.omega_scale' in summary['calibration'] and not summary['alarms_at_end']
    assert 'gyro_disagrees' not in summary['alarms']


@pytest.mark.parametrize('changes', [{'forward_noise': 0.04}, {'sensor.range_noise': 0.04}])
def test_the_first_fix_leaves_the_calibration_alone_after_a_change_of_settings(changes):
    estimator = Estimator(LOG.landmarks, initial_pose=LOG.initial_pose)
    for row in LOG.odometry().tolist():
        estimator.add_odometry(*row)
    for frame in LOG.frames():
        estimator.add_sightings(*frame)
    estimator.advance(10.0)
    estimator.reconfigure(changes)
    before = estimator.calibration
    estimator.add_fix(10.0, *estimator.latest.pose[:2], 0.1)
    assert before.items() <= estimator.calibration.items()
    assert math.dist(estimator.advance(20.0)[-1].pose[:2], LOG.truth()[400, 1:3]) < 0.1
