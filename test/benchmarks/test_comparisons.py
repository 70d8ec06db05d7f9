"""Each command runs on a little data. Times are not judged."""

from pathlib import Path

import pytest

from aladin_mhe.settings import Settings
from aladin_mhe.settings.estimator import VARIANTS
from aladin_mhe.simulation.scenario import simulate
from benchmarks import accuracy, baseline, scaling, speed
from benchmarks.peers import score
from benchmarks.peers.ekf import ekf
from benchmarks.peers.fit import fit
from benchmarks.peers.model import Model, Noise
from benchmarks.peers.runs import recorded, run_ours


def tables(capsys):
    """Each Markdown table that was printed, as its rows' cells by their first."""
    blocks = [block for block in capsys.readouterr().out.split('\n\n') if block.startswith('|')]
    cells = [[line[2:-2].split(' | ') for line in block.splitlines()[2:]] for block in blocks]
    return [{name: rest for name, *rest in rows} for rows in cells]


def test_speed_scores_every_estimator(data_dir, capsys, monkeypatch):
    for name in ('gtsam', 'do_mpc'):
        pytest.importorskip(name, reason=f'{name} is for benchmarks only, and is not installed')
    monkeypatch.setenv('CFLAGS', '-O0')
    speed.main(['--steps', '10', '--repeats', '2'])
    whole, start, duel = tables(capsys)
    assert len(whole) == len(VARIANTS) + 6
    assert list(start) == ['aladin_mhe', 'do-mpc']
    assert all(float(row[-1]) < 0.06 for row in (whole | start).values())
    assert list(duel) == ['1', '2', 'median']


def test_accuracy_scores_every_log(data_dir, capsys):
    pytest.importorskip('gtsam', reason='GTSAM is for benchmarks only, and is not installed')
    accuracy.main(['--steps', '100', '--runs', '1'])
    errors, *_, simulation = tables(capsys)
    assert len(errors) == 7
    for row in errors.values():
        *robots, mean, woods, _, _, _ = map(float, row)
        assert mean == pytest.approx(sum(robots) / 5, abs=2e-4, nan_ok=True)
        assert woods < 0.06
    assert float(simulation['position RMSE, m'][0]) < 0.08


def test_fitting_improves_a_badly_set_filter():
    logs = [recorded(simulate(10, 0))]
    bad = Model(Noise(range=1.0, bearing=0.5))
    assert fit(bad, logs, 15)[1] < 0.9 * score(ekf(logs[0], bad), logs[0]).rmse


def test_the_mounting_leaves_out_what_was_tuned():
    facts = {'sensor.x': 0.2}
    example = Settings().updated(facts | {'sensor.range_noise': 1.0, 'odometry_delay': 0.2})
    assert accuracy.mounting(example) == Settings().updated(facts)


def test_scaling_runs_every_case(capsys):
    scaling.main(['--horizons', '5', '50', '--steps', '20', '--repeats', '1'])
    horizons, sightings, maps = tables(capsys)
    assert list(horizons) == ['5, 1', '5, 4', '50, 4', '50, 8']
    assert float(sightings['80'][-2]) < float(sightings['1'][-2])
    assert maps['10000'][-3:] == maps['12'][-3:]
    assert all(row[-1] == '0' for table in (horizons, sightings, maps) for row in table.values())


def test_a_baseline_runs_in_its_own_process_and_gives_each_step():
    log, checkout = recorded(simulate(2, 0)), Path(__file__).parents[2]
    steps = baseline.steps(checkout, log, {'horizon': 10})
    assert steps[:, 1].tolist() == run_ours(log, Settings(horizon=10)).traffic.tolist()


def test_scaling_gives_each_step_the_stated_sightings():
    for count, (dataset, _) in scaling.sighting_cases(steps=10).items():
        stamps = dataset.observations[:, 0]
        assert len(stamps) == count * len(set(stamps))


def test_missing_data_is_one_line(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv('ALADIN_MHE_DATA', str(tmp_path))
    with pytest.raises(SystemExit, match='2'):
        accuracy.main([])
    assert 'set ALADIN_MHE_DATA' in capsys.readouterr().err
