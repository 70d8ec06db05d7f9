"""The public logs, with their example settings and with none. docs/accuracy.md has the figures."""

import numpy as np
import pytest

from aladin_mhe import Settings, read_settings
from benchmarks import anonymous_data, datasets
from benchmarks.accuracy import false_alarms, mounting, tuned
from benchmarks.association import run_anonymous
from benchmarks.peers.runs import run_ours, with_gaps

LOADERS = {
    'mrclam': lambda data: [
        datasets.load_mrclam(robot, data / 'mrclam' / 'MRCLAM_Dataset6') for robot in range(1, 6)
    ],
    'woods': lambda data: [datasets.load_woods(data / 'woods' / 'dataset2.mat')],
    'plaza': lambda data: [datasets.load_plaza(data / 'plaza' / 'Plaza2.mat')],
    'byu': lambda data: [datasets.load_byu(data / 'byu_aruco')],
    'mower': lambda data: [datasets.load_mower('B', data / 'mower_uwb')],
}


def check(runs, rmse):
    assert np.mean([run.rmse for run in runs]) <= rmse
    assert min(run.inside_ellipse for run in runs) >= 0.85
    assert max(run.ellipse_radius / run.rmse for run in runs) < 3
    assert not any(map(false_alarms, runs))


@pytest.mark.parametrize(
    ('name', 'rmse'), [('mrclam', 0.094), ('woods', 0.0175), ('plaza', 0.27), ('byu', 0.057)]
)
def test_example_settings(data_dir, name, rmse):
    check([run_ours(log, read_settings(log.config)) for log in LOADERS[name](data_dir)], rmse)


@pytest.mark.parametrize(
    ('name', 'rmse'),
    [('mrclam', 0.135), ('woods', 0.0195), ('plaza', 0.38), ('byu', 0.07), ('mower', 0.095)],
)
def test_nothing_but_the_mounting(data_dir, name, rmse):
    logs = LOADERS[name](data_dir)
    settings = mounting(read_settings(logs[0].config))
    check([run_ours(log, settings, from_truth=False) for log in logs], rmse)


@pytest.mark.parametrize(('name', 'rmse'), [('plaza', 0.33), ('byu', 0.055), ('mower', 0.095)])
def test_tuned_from_the_mounting(data_dir, name, rmse):
    (log,) = LOADERS[name](data_dir)
    check([run_ours(log, tuned(log, mounting(read_settings(log.config))), from_truth=False)], rmse)


@pytest.mark.parametrize('given', [{}, {'sensor.range_kind': 'depth'}])
@pytest.mark.parametrize('learn', [True, False])
def test_a_bias_of_the_camera_is_no_slip(data_dir, given, learn):
    (log,) = LOADERS['byu'](data_dir)
    assert not run_ours(log, Settings(learn=learn).updated(given)).counts['slip']


@pytest.mark.parametrize(('run', 'rmse'), [('B', 0.19), ('C', 0.28)])
def test_the_gyro_carries_the_mower_through_gaps(data_dir, run, rmse):
    log = with_gaps(datasets.load_mower(run, data_dir / 'mower_uwb'))
    assert run_ours(log, read_settings(log.config)).rmse <= rmse


@pytest.mark.parametrize(
    ('load', 'limit'),
    [
        (lambda data: anonymous_data.load_utc(data / 'utc_poles'), 0.26),
        (lambda data: anonymous_data.load_lego(data / 'lego_robot4'), 0.021),
        (lambda data: anonymous_data.load_mrclam(2, data / 'mrclam' / 'MRCLAM_Dataset6'), 0.25),
        (lambda data: anonymous_data.load_woods(data / 'woods' / 'dataset2.mat'), 0.018),
    ],
    ids=['utc', 'lego', 'mrclam', 'woods'],
)
def test_accuracy_without_ids(data_dir, load, limit):
    run = load(data_dir)
    outcome = run_anonymous(run, read_settings(run.config), from_truth=run.family != 'woods')
    assert outcome.figure <= limit
