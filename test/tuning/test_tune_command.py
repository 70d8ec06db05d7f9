import json
from pathlib import Path

import pytest
from support.bags import write_package

from aladin_mhe.cli.main import main
from aladin_mhe.io.parameters import read_parameters
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replayed(*words):
    assert main(['replay', *words, '--no-report', '--output', 'result']) == 0
    return json.loads(Path('result/summary.json').read_text())


def test_writes_a_file_that_keeps_given_settings_and_improves_another_run(capsys):
    sensor = LandmarkSensorSettings(rate=5.0, range_noise=0.3, bearing_noise=0.005)
    for seed, name in enumerate(['first', 'second']):
        simulate(40.0, seed, sensor=sensor).write(Path(name))
    Path('tuned.yaml').write_text('precious')
    assert main(['tune', 'first', '--set', 'horizon=12', '--set', 'use_sim_time=true']) == 0
    assert 'sensor.range_noise ' in capsys.readouterr().out
    assert Path('tuned.yaml').read_text() == 'precious'
    written = read_parameters(Path('tuned_2.yaml'))
    assert (written['horizon'], written['use_sim_time']) == (12, True)

    before, after = replayed('second'), replayed('second', '--config', 'tuned_2.yaml')
    assert after['position_rmse'] < 0.6 * before['position_rmse']
    assert after['inside_95_ellipse'] > 0.85


def test_tunes_a_real_bag(data_dir):
    bag = data_dir / 'bags' / 'turtlebot3_real'
    log = str(bag), '--msg-path', str(write_package(Path(), 'landmark_msgs'))
    assert main(['tune', *log, '--map', f'{bag}_map.yaml', '--output', 'new/robot.yaml']) == 0
    assert 'sensor.bearing_noise' in read_parameters(Path('new/robot.yaml'))
    summary = replayed(*log, '--config', 'new/robot.yaml')
    assert summary['sightings_used'] > 0.95 * 613


def test_a_short_log_gets_one_line_and_no_file(capsys):
    simulate(1.0).write(Path('short'))
    assert main(['tune', 'short']) == 2
    assert 'tuning needs at least 100' in capsys.readouterr().err
    assert not Path('tuned.yaml').exists()


def test_a_folder_as_output_is_refused_before_the_work(capsys):
    assert main(['tune', 'absent', '--output', '.']) == 2
    assert 'is a folder' in capsys.readouterr().err
