import contextlib
import fcntl
import json
import os
import pty
import random
import shutil
import signal
import struct
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
from support.records import contents

from aladin_mhe.cli.main import main
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.simulation.scenario import simulate

COMMAND = [sys.executable, '-m', 'aladin_mhe', 'replay']


@pytest.fixture(scope='module')
def run():
    return simulate(40.0, seed=1)


@pytest.fixture(scope='module')
def clean_log(run, tmp_path_factory):
    return run.write(tmp_path_factory.mktemp('clean'))


@pytest.fixture
def log(clean_log, tmp_path):
    return shutil.copytree(clean_log, tmp_path / 'log')


def replay(log, output, *options):
    return main(['replay', str(log), '--output', str(output), *map(str, options)])


def poses(log, output, *options):
    """Time, pose and covariance: the columns that do not depend on the machine."""
    assert replay(log, output, '--no-report', *options) == 0
    return np.loadtxt(output / 'estimates.csv', delimiter=',', skiprows=1, usecols=range(8))


def rewrite(path, change):
    header, *rows = path.read_text().splitlines()
    path.write_text('\n'.join([header, *change(rows)]))


def test_it_finds_itself_and_beats_odometry(log, tmp_path, capsys):
    assert replay(log, tmp_path / 'out') == 0
    summary = json.loads((tmp_path / 'out' / 'summary.json').read_text())
    assert summary['steps'] > 390
    assert summary['position_rmse'] < min(0.08, summary['odometry_rmse'] / 3)
    assert summary['smoothed_position_rmse'] < summary['position_rmse']
    assert f'{summary["position_rmse"]:.4f} m' in capsys.readouterr().out
    causal, smoothed = (
        np.loadtxt(tmp_path / 'out' / name, delimiter=',', skiprows=1, usecols=0)
        for name in ('estimates.csv', 'smoothed.csv')
    )
    np.testing.assert_array_equal(smoothed, causal)


def test_it_equals_feeding_the_estimator_row_by_row(run, log, tmp_path):
    estimator = Estimator(run.landmarks, initial_pose=run.initial_pose)
    expected = [(estimate.time, *estimate.pose) for estimate, _ in run.track(estimator)]
    start = (f'{value:.17e}' for value in run.initial_pose)
    replayed = poses(log, tmp_path / 'out', '--initial-pose', *start)
    np.testing.assert_allclose(replayed[:, :4], expected, rtol=0, atol=1e-6)


def test_a_negative_initial_pose_may_have_an_exponent(log, tmp_path):
    (log / 'observations.csv').write_text('time,id,range,bearing\n')
    first = poses(log, tmp_path / 'out', '--initial-pose', '-1e-3', '-2', '-.5')[0]
    assert first[:4].tolist() == [0.0, -0.001, -2.0, -0.5]


def test_neither_truth_nor_later_data_reaches_an_estimate(log, tmp_path):
    whole = poses(log, tmp_path / 'out')
    (log / 'ground_truth.csv').unlink()
    for name in ('odometry.csv', 'observations.csv'):
        rewrite(log / name, lambda rows: [r for r in rows if float(r.split(',')[0]) <= 17.3])
    np.testing.assert_array_equal(poses(log, tmp_path / 'out'), whole[whole[:, 0] <= 17.3])


def test_a_spreadsheet_export_gives_the_same_estimates(log, tmp_path):
    clean = poses(log, tmp_path / 'out')
    for name in ('odometry.csv', 'ground_truth.csv'):
        rewrite(log / name, lambda rows: random.Random(0).sample(rows, len(rows)))
    for path in log.iterdir():
        header, _, body = path.read_text().replace(',', ';').replace('.', ',').partition('\n')
        path.write_text(f'Run 3\n\n{header.upper()}\n{body}\n\n', 'utf-16', newline='\r\n')
    np.testing.assert_array_equal(poses(log, tmp_path / 'out'), clean)


def test_evo_agrees_with_the_rmse(run, log, tmp_path):
    pytest.importorskip('evo', reason='needs the package evo')
    from evo.core import metrics, sync
    from evo.tools.file_interface import read_tum_trajectory_file

    assert replay(log, tmp_path, '--no-report') == 0
    t, x, y, yaw = run.truth().T
    rows = np.column_stack([t, x, y, 0 * t, 0 * t, 0 * t, np.sin(yaw / 2), np.cos(yaw / 2)])
    np.savetxt(tmp_path / 'truth.tum', rows)
    pair = sync.associate_trajectories(
        *(read_tum_trajectory_file(tmp_path / name) for name in ('truth.tum', 'trajectory.tum'))
    )
    summary = json.loads((tmp_path / 'summary.json').read_text())
    for relation, key in (
        (metrics.PoseRelation.translation_part, 'position_rmse'),
        (metrics.PoseRelation.rotation_angle_rad, 'yaw_rmse'),
    ):
        error = metrics.APE(relation)
        error.process_data(pair)
        assert error.get_statistic(metrics.StatisticsType.rmse) == pytest.approx(summary[key], 1e-4)


def test_the_report_names_a_wrongly_surveyed_landmark(run, log, tmp_path):
    name = run.frames()[100][1][0].id
    rows = [(n, x + 0.5 * (n == name), y) for n, (x, y, *_) in run.landmarks.items()]
    (tmp_path / 'map.yaml').write_text(json.dumps(rows))
    assert replay(log, tmp_path, '--map', tmp_path / 'map.yaml') == 0
    page = (tmp_path / 'report.html').read_text('utf-8')
    assert page.count('Check landmark') == page.count(f'Check landmark {name}:') == 1


def test_the_bag_belongs_to_the_result(log, tmp_path):
    poses(log, tmp_path / 'out', '--bag')
    steps = len(poses(log, tmp_path / 'out', '--bag'))
    assert Bag(tmp_path / 'out' / 'estimates_bag').topics['/odometry/filtered'].messages == steps
    poses(log, tmp_path / 'out')
    assert not (tmp_path / 'out' / 'estimates_bag').exists()


@pytest.mark.parametrize(
    ('options', 'named'),
    [
        (['--map', 'absent.csv'], 'absent.csv does not exist'),
        (
            ['--map', 'log/odometry.csv'],
            "line 1 has 'time', 'v', 'omega', and it needs the columns x, y",
        ),
        (['--config', 'absent.yaml'], 'absent.yaml does not exist'),
        (['--set', 'horizn=5'], "unknown setting 'horizn'"),
        (['--set', 'sensor.range_noise=-1'], 'sensor.range_noise must be between'),
        (['--set', 'subwindows=30'], 'subwindows (30) cannot exceed horizon'),
        (['--initial-pose', '0', 'nan', '0'], 'initial_pose must be a finite number'),
        (['--output', 'log/odometry.csv'], 'is a file, not a folder'),
    ],
)
def test_start_up_stops_with_one_line(log, tmp_path, capsys, monkeypatch, options, named):
    monkeypatch.chdir(tmp_path)
    assert replay(log, 'out', *options) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert named in line
    assert not (tmp_path / 'out').exists()


def test_a_log_without_a_map_asks_for_one(log, tmp_path, capsys):
    (log / 'landmarks.csv').unlink()
    assert replay(log, tmp_path / 'out') == 2
    assert '--map' in capsys.readouterr().err


@pytest.mark.parametrize('observations', ['time,id,range\n', None])
def test_a_log_without_sightings_needs_no_map(tmp_path, observations):
    (tmp_path / 'odometry.csv').write_text('time,v,omega\n0,0.5,0\n1,0.5,0\n2,0,0\n')
    if observations:
        (tmp_path / 'observations.csv').write_text(observations)
    start = '--initial-pose', 1, 2, 0
    assert poses(tmp_path, tmp_path / 'out', *start)[-1, :4] == pytest.approx((2, 2, 2, 0))
    assert replay(tmp_path, tmp_path / 'out', '--bag', *start) == 0
    (tmp_path / 'landmarks.csv').write_text('id,x,y\n')
    assert replay(tmp_path, tmp_path / 'out', *start) == 2


def test_the_husky_replays_on_odometry_alone(data_dir, tmp_path):
    rows = poses(data_dir / 'bags' / 'husky_imu_ros1.bag', tmp_path, '--initial-pose', 0, 0, 0)
    assert len(rows) > 3900
    assert json.loads((tmp_path / 'summary.json').read_text())['alarms'] == {}


def test_no_estimates_is_a_failure_that_says_why(log, tmp_path, capsys):
    assert replay(log, tmp_path / 'out') == 0
    earlier = contents(tmp_path / 'out')
    (log / 'landmarks.csv').write_text('id,x,y\nelsewhere,0,0\n')
    assert replay(log, tmp_path / 'out') == 2
    line = capsys.readouterr().err.splitlines()[-1]
    assert 'no estimates' in line and 'unknown_id' in line
    assert contents(tmp_path / 'out') == earlier


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_earlier_result(log, tmp_path, number):
    output = tmp_path / 'out'
    assert replay(log, output) == 0
    earlier = contents(output)
    rewrite(log / 'odometry.csv', lambda rows: rows + [f'{t},0,0' for t in range(41, 100_000)])
    unfinished = output / '.partial' / 'new' / 'estimates.csv'
    with subprocess.Popen(
        [*COMMAND, log, '--output', output],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # CI may ignore it
    ) as child:
        while child.poll() is None and not (unfinished.exists() and unfinished.stat().st_size):
            time.sleep(0.02)
        child.send_signal(number)
        assert b'Traceback' not in child.communicate()[1]
    assert child.returncode == 128 + number
    assert contents(output) == earlier


def test_a_terminal_gets_a_progress_bar_and_ros_is_never_imported(log, tmp_path):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack('4H', 24, 80, 0, 0))
    command = [sys.executable, '-X', 'importtime', *COMMAND[1:], log, '--output', tmp_path]
    shown = b''
    with subprocess.Popen(command, stderr=terminal) as child:
        os.close(terminal)
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert child.returncode == 0
    assert b'replaying' in shown and b'%|' in shown
    assert b' numpy' in shown and b'rclpy' not in shown
