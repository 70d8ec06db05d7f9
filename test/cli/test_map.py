import csv
import json

import numpy as np
import pytest
from support.mapping import drive, errors_in_place

from aladin_mhe import read_map, read_settings
from aladin_mhe.cli import map as command
from aladin_mhe.cli.main import main
from aladin_mhe.mapping.results import FILES

QUICK = '--set', 'learn=false'


def run(*words):
    return main([str(word) for word in words])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_drive_gives_a_map_and_settings_that_localise_the_next(tmp_path, capsys):
    first, _ = drive(tmp_path / 'first', 60.0, x=0.2)
    drive(tmp_path / 'next', 20.0, seed=2, x=0.2)
    (tmp_path / 'first' / 'landmarks.csv').write_text('never read')
    output, pose = tmp_path / 'map', ('--initial-pose', *first.initial_pose)
    assert run('map', tmp_path / 'first', '--set', 'sensor.x=0.2', *pose, '--output', output) == 0
    assert set(contents(output)) == set(FILES)
    printed = capsys.readouterr().out
    assert 'landmarks      12' in printed
    assert printed.splitlines()[-1].split()[:2] == ['verdict', 'sound:']
    rows = list(csv.DictReader((output / 'landmarks.csv').read_text().splitlines()))
    summary = json.loads((output / 'summary.json').read_text())
    assert list(rows[0])[:7] == ['id', 'x', 'y', 'var_x', 'cov_xy', 'var_y', 'sightings']
    assert sum(int(row['sightings']) for row in rows) == summary['sightings_used'] > 2000
    assert errors_in_place(read_map(output / 'landmarks.csv'), first.landmarks).max() < 0.15
    assert np.loadtxt(output / 'smoothed.csv', delimiter=',', skiprows=1).shape == (601, 5)

    output = output.rename(tmp_path / 'on the robot')
    config = '--config', output / 'parameters.yaml'
    assert run('replay', tmp_path / 'next', *config, '--output', tmp_path / 'replayed') == 0
    replayed = json.loads((tmp_path / 'replayed' / 'summary.json').read_text())
    assert replayed['settings']['map'] == str(output / 'landmarks.csv')
    assert replayed['position_rmse'] < 0.07
    assert replayed['inside_95_ellipse'] > 0.9
    assert replayed['calibration'].keys() == summary['drives'][0]['calibration'].keys()
    assert 0.04 < replayed['settings']['speed_scale_prior'] < 0.1

    known = '--map', output / 'landmarks.csv'
    assert run('map', tmp_path / 'next', *config, *known, '--output', output) == 0
    assert json.loads((output / 'summary.json').read_text())['frame'] == 'known'


@pytest.mark.parametrize('first_place', ['gone', 'site'], ids=['moved', 'in place'])
def test_a_folder_of_release_2_opens(tmp_path, monkeypatch, first_place):
    site = tmp_path / 'site'
    site.mkdir()
    (site / 'landmarks.csv').write_text(
        'id,x,y,var_x,cov_xy,var_y,sightings\n1,2.5,-1.0,0.0004,-1.5e-05,0.0001,412\n'
    )
    (site / 'parameters.yaml').write_text(
        f'/**:\n  ros__parameters:\n    map: "{tmp_path / first_place / "landmarks.csv"}"\n'
        '    forward_noise: 0.021\n    speed_scale: 1.0312\n    sensor.range_scale: 0.9931\n'
    )
    (tmp_path / 'landmarks.csv').write_text('id,x,y\n9,0,0\n')
    monkeypatch.chdir(tmp_path)
    settings = read_settings(site / 'parameters.yaml')
    landmarks = read_map(settings.map)
    assert (dict(landmarks), settings.speed_scale) == ({'1': (2.5, -1.0)}, 1.0312)
    assert landmarks.own_covariance('1') == (0.0004, -1.5e-05, 0.0001)


def test_a_replay_repeats_the_doubt_and_allows_for_the_size_and_the_frame(
    tmp_path, monkeypatch, capsys
):
    drive(tmp_path / 'log', 40.0, range_scale=1.1)
    monkeypatch.chdir(tmp_path / 'log')  # whose own landmarks.csv is another map
    assert run('map', '.', *QUICK, '--output', '../map') == 0
    assert 'DOUBTFUL: its size is undetermined' in capsys.readouterr().out.splitlines()[-1]
    page = (tmp_path / 'map' / 'report.html').read_text()
    assert all(words in page for words in ('is DOUBTFUL', 'class="dots matched"', '<td>rad/s'))

    assert run('replay', '.', '--config', '../map/parameters.yaml', '--output', '../out') == 0
    for text in capsys.readouterr().out, (tmp_path / 'out' / 'report.html').read_text():
        assert 'map is doubtful: its size is undetermined' in text
        assert 'in another frame' in text


def test_a_room_without_poles_is_sent_to_the_grid(tmp_path, data_dir, capsys):
    assert run('map', data_dir / 'bags' / 'turtlebot3_room', '--output', tmp_path / 'map') == 0
    printed = capsys.readouterr().out
    assert 'DOUBTFUL' in printed and 'occupancy grid' in printed


def test_odd_ids_come_back_whole_and_stay_text_in_the_report(tmp_path):
    names = ['<script>x</script>', 'a, "b"', 'Tür', '7']
    drive(
        tmp_path / 'log',
        20.0,
        landmarks=dict(zip(names, [(-3, 3), (3, 3), (3, -3), (-3, -3)], strict=True)),
    )
    assert run('map', tmp_path / 'log', *QUICK, '--output', tmp_path / 'map') == 0
    assert set(read_map(tmp_path / 'map' / 'landmarks.csv')) == set(names)
    assert '<script' not in (tmp_path / 'map' / 'report.html').read_text()


def test_an_interrupted_run_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    drive(tmp_path / 'log', 10.0)
    words = 'map', tmp_path / 'log', *QUICK, '--output', tmp_path / 'map'
    assert run(*words) == 0
    before, write = contents(tmp_path / 'map'), command.write_result

    def interrupted(*arguments):
        write(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(command, 'write_result', interrupted)
    assert run(*words, '--set', 'gate=3') == 130
    assert contents(tmp_path / 'map') == before


@pytest.mark.parametrize(
    ('words', 'message'),
    [
        (('log', '--output', 'log'), 'is a log'),
        (('log', '--jobs', '0', '--output', 'map'), '--jobs'),
        (('log', '--tolerance', 'nan', '--output', 'map'), '--tolerance'),
        (('log', 'missing', '--output', 'map'), 'does not exist'),
        (('blind', '--output', 'map'), 'no sightings'),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    drive(tmp_path / 'log', 2.0)
    drive(tmp_path / 'blind', 2.0, max_range=0.0)
    assert run('map', *words) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / 'map').exists()
