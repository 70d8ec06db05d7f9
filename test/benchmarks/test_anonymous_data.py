from dataclasses import replace

import numpy as np
import pytest

from aladin_mhe import Settings
from aladin_mhe.errors import InputError
from aladin_mhe.io.maps import read_map
from benchmarks import anonymous_data
from benchmarks.anonymous_run import share_matched
from benchmarks.association import first_pose
from benchmarks.peers.nearest_neighbour import nearest_neighbour


def start_of(run, seconds):
    odometry = run.odometry[run.odometry[:, 0] < run.odometry[0, 0] + seconds]
    seen = run.observations[:, 0] <= odometry[-1, 0]
    ids = None if run.true_ids is None else run.true_ids[seen]
    return replace(run, odometry=odometry, observations=run.observations[seen], true_ids=ids)


def test_woods_is_matched_rightly_without_its_ids(data_dir):
    run = start_of(anonymous_data.load_woods(data_dir / 'woods' / 'dataset2.mat'), 60.0)
    trajectory, matches = nearest_neighbour(run)
    assert run.rmse(trajectory) < 0.04
    assert run.share_wrong(matches) < 0.01 < run.share_wrong(matches[::-1])


def test_mrclam_keeps_the_other_robots_and_gives_no_id_away(data_dir, tmp_path):
    run = anonymous_data.load_mrclam(1, data_dir / 'mrclam' / 'MRCLAM_Dataset6')
    assert np.mean(run.true_ids == '') == pytest.approx(0.2, abs=0.05)
    assert set(run.true_ids) == {'', *run.landmarks}
    assert set(run.log().ids) == {''}
    start_of(run, 30.0).write(tmp_path)
    assert (tmp_path / 'observations.csv').read_text().startswith('time,range,bearing\n')
    assert dict(read_map(tmp_path / 'landmarks.csv')) == dict(run.landmarks)


def test_the_car_is_followed_among_its_poles(data_dir):
    run = anonymous_data.load_utc(data_dir / 'utc_poles')
    assert (len(run.landmarks), round(np.ptp(run.odometry[:, 0]))) == (2292, 49)
    assert run.rmse(nearest_neighbour(run)[0]) < 0.35


@pytest.mark.parametrize(
    ('load', 'folder', 'within'),
    [(anonymous_data.load_utc, 'utc_poles', 24), (anonymous_data.load_enmt, 'enmt482_aruco', 120)],
)
def test_sparse_views_give_the_pose_with_default_settings(data_dir, load, folder, within):
    seconds, error = first_pose(start_of(load(data_dir / folder), within), Settings())
    assert seconds < within and error < 1.0


def test_the_lego_robot_is_followed_from_its_raw_scans(data_dir):
    run = anonymous_data.load_lego(data_dir / 'lego_robot4')
    trajectory, matches = nearest_neighbour(run)
    assert len(matches) > 850
    assert share_matched(matches) > 0.99
    assert run.rmse(trajectory) < 0.025 < replace(run, fit='rigid').rmse(trajectory)


def test_unsw_reflectors_stay_on_the_map_of_its_first_seconds(data_dir):
    run = start_of(anonymous_data.load_unsw(data_dir / 'unsw_poles'), 60.0)
    trajectory, matches = nearest_neighbour(run)
    assert len(run.landmarks) == 5
    assert np.ptp(trajectory[:, 3]) > 0.5  # it has left its place at rest
    assert share_matched(matches) > 0.98


def test_the_trucks_odometry_follows_its_gps_for_a_minute(data_dir):
    run = anonymous_data.load_victoria(data_dir / 'victoria_park')
    times, v, omega = start_of(run, 60.0).odometry.T
    steps = np.diff(times, append=times[-1])
    yaws = np.cumsum(omega * steps)
    places = np.cumsum(v * steps * np.exp(1j * yaws))
    assert run.rmse(np.column_stack([times, places.real, places.imag, yaws])) < 2.0
    assert abs(run.observations[:, 3]).max() <= np.pi / 2 + 1e-6


@pytest.mark.parametrize('name', ['utc', 'enmt', 'lego', 'unsw', 'victoria'])
def test_a_folder_without_the_data_is_named(name, tmp_path):
    with pytest.raises(InputError, match='does not exist'):
        getattr(anonymous_data, f'load_{name}')(tmp_path)
