import csv
import json

import numpy as np
import pytest
from support.mapping import drive, errors_in_place

from aladin_mhe import read_map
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
    assert 'landmarks      12' in capsys.readouterr().out
    rows = list(csv.DictReader((output / 'landmarks.csv').read_text().splitlines()))
    summary = json.loads((output / 'summary.json').read_text())
    assert list(rows[0]) == ['id', 'x', 'y', 'var_x', 'cov_xy', 'var_y', 'sightings']
    assert sum(int(row['sightings']) for row in rows) == summary['sightings_used'] > 2000
    assert errors_in_place(read_map(output / 'landmarks.csv'), first.landmarks).max() < 0.15
    assert np.loadtxt(output / 'smoothed.csv', delimiter=',', skiprows=1).shape == (601, 5)

    config = '--config', output / 'parameters.yaml'
    assert run('replay', tmp_path / 'next', *config, '--output', tmp_path / 'replayed') == 0
    replayed = json.loads((tmp_path / 'replayed' / 'summary.json').read_text())
    assert replayed['settings']['map'] == str(output / 'landmarks.csv')
    assert replayed['position_rmse'] < 0.07
    assert replayed['inside_95_ellipse'] > 0.9

    known = '--map', output / 'landmarks.csv'
    assert run('map', tmp_path / 'next', *config, *known, '--output', output) == 0
    assert json.loads((output / 'summary.json').read_text())['frame'] == 'known'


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
