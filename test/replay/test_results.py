import json
from pathlib import Path

import numpy as np
import pytest
from support.records import COVARIANCE, LANDMARKS, circle, contents, estimates, write_result

from aladin_mhe.errors import InputError
from aladin_mhe.replay.results import ResultWriter
from aladin_mhe.settings import Settings


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / 'notes.txt').write_text('mine')
    write_result(tmp_path, estimates(circle(20)))
    return contents(tmp_path)


def test_the_files_hold_every_estimate(tmp_path):
    truth = circle(600) + np.array([1.7e9, 0, 0, 0])
    run = list(estimates(truth))
    summary = write_result(tmp_path, run, truth)
    table = np.genfromtxt(tmp_path / 'estimates.csv', delimiter=',', names=True)
    assert table.dtype.names[:10] == tuple(
        'time,x,y,yaw,var_x,cov_xy,var_y,var_yaw,iterations,step_ms'.split(',')  # noqa: SIM905
    )
    for name in ('time', 'x', 'y', 'yaw'):
        np.testing.assert_allclose(table[name], [getattr(e, name) for e in run], 0, 1e-6)
    assert table[-1].tolist()[4:] == (4e-4, 1e-4, 9e-4, 1e-4, 2, 0.2, *COVARIANCE[2, :2], 0)
    assert json.loads((tmp_path / 'summary.json').read_text()) == summary
    assert (summary['steps'], summary['sightings_used']) == (600, 600)
    assert summary['position_rmse'] == pytest.approx(np.sqrt(13e-4), rel=0.1)


def test_the_window_ends_the_smoothed_trajectory(tmp_path):
    truth = circle(300)
    with ResultWriter(tmp_path, LANDMARKS, Settings(), report=False) as writer:
        for estimate in estimates(truth):
            writer.add(estimate)
        writer.finish(None, {}, truth[-5:].tolist())
    smoothed = np.loadtxt(tmp_path / 'smoothed.csv', delimiter=',', skiprows=1)
    np.testing.assert_allclose(smoothed, truth, 0, 1e-6)


def test_a_new_result_leaves_nothing_of_the_old_but_keeps_other_files(tmp_path, earlier):
    summary = write_result(tmp_path, estimates(circle(30)), report=False)
    assert set(contents(tmp_path)) == set(earlier) - {'report.html'}
    assert 'position_rmse' not in summary


def test_a_run_that_fails_keeps_the_earlier_result(tmp_path, earlier):
    def interrupted():
        yield from estimates(circle(600))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_result(tmp_path, interrupted())
    with pytest.raises(InputError, match='no estimates'):
        write_result(tmp_path, [])
    assert contents(tmp_path) == earlier


@pytest.mark.parametrize('failing', range(10))
def test_a_failure_at_any_rename_is_rolled_back(tmp_path, earlier, monkeypatch, failing):
    rename, calls = Path.rename, iter(range(100))

    def faulty(source, target):
        if next(calls) == failing:
            raise OSError('disk error')
        return rename(source, target)

    monkeypatch.setattr(Path, 'rename', faulty)
    with pytest.raises(OSError, match='disk error'):
        write_result(tmp_path, estimates(circle(30)))
    assert contents(tmp_path) == earlier


def test_what_a_killed_run_left_is_cleared(tmp_path, earlier):
    (tmp_path / '.partial' / 'new').mkdir(parents=True)
    (tmp_path / '.partial' / 'new' / 'report.html').write_text('stale')
    write_result(tmp_path, estimates(circle(30)), report=False)
    assert set(contents(tmp_path)) == set(earlier) - {'report.html'}


def test_two_runs_cannot_share_a_folder(tmp_path):
    with ResultWriter(tmp_path, LANDMARKS, Settings()) as first:
        with pytest.raises(InputError, match='another run'):
            write_result(tmp_path, estimates(circle(30)))
        first.add(next(estimates(circle(1))))
        assert first.finish()['steps'] == 1
