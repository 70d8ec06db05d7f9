"""The peers must be right, or beating them would mean nothing."""

import dataclasses

import numpy as np
import pytest

from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings
from benchmarks.peers import Update, score
from benchmarks.peers.ekf import ekf
from benchmarks.peers.model import Calibration, Model
from benchmarks.peers.nlp import nlp_mhe
from benchmarks.peers.runs import recorded

MOUNTED = Model(sensor_x=0.3)
CALIBRATING = MOUNTED._replace(priors=Calibration(0.05, 0.01, 0.05, 0.01, 0.01, 0.03, 0, 0.1, 0.03))


def drive(seconds, **sensor):
    """Frames fall between the steps."""
    settings = LandmarkSensorSettings(x=MOUNTED.sensor_x, rate=7.0, **sensor)
    return recorded(simulate(seconds, seed=3, sensor=settings))


def positions(updates):
    return np.array([(update.x, update.y) for update in updates])


@pytest.fixture(scope='module')
def clean_run():
    return drive(15, outliers=0.0, max_sightings=2)


@pytest.fixture(autouse=True)
def quick_compiles(monkeypatch):
    monkeypatch.setenv('CFLAGS', '-O0')


@pytest.mark.parametrize('model', [MOUNTED, CALIBRATING], ids=['pose only', 'calibrating'])
def test_ekf_follows_the_truth_through_outliers(model):
    run = drive(60, outliers=0.1)
    blind = dataclasses.replace(run, observations=run.observations[:0])
    assert score(ekf(run, model), run).rmse < 0.05
    assert score(ekf(blind, model), run).rmse > 0.25


def test_calibrating_ekf_learns_that_ranges_read_long():
    run = drive(60, range_scale=1.08, measures='range')
    assert score(ekf(run, CALIBRATING), run).rmse < 0.06
    assert score(ekf(run, MOUNTED), run).rmse > 0.15


def test_ekf_uses_nothing_from_the_future(clean_run):
    seen = clean_run.observations
    blinded = dataclasses.replace(clean_run, observations=seen[seen[:, 0] <= 10.0])
    change = positions(ekf(clean_run, MOUNTED)) - positions(ekf(blinded, MOUNTED))
    assert not change[:101].any()
    assert change[101:].any()


def test_a_diverged_peer_gets_no_score(clean_run):
    with pytest.raises(RuntimeError, match='diverged'):
        score([Update(0.0, 0.0, 0.0, 0.0, 0.0), Update(0.1, np.nan, 0.0, 0.0, 0.0)], clean_run)


def assert_agrees_with_the_ekf(updates, run):
    """On mild data all solve one nearly linear problem, whose error is some centimetres."""
    apart = np.linalg.norm(positions(updates) - positions(ekf(run, MOUNTED)), axis=1)
    assert np.median(apart) < 0.003
    assert apart[10:].max() < 0.015


@pytest.mark.parametrize('batch', [False, True], ids=['incremental', 'batch'])
@pytest.mark.parametrize('unary', [False, True], ids=['bearing-range', 'known-landmark'])
def test_gtsam_agrees_with_the_ekf(clean_run, batch, unary):
    pytest.importorskip('gtsam', reason='GTSAM is for benchmarks only, and is not installed')
    from benchmarks.peers.fixed_lag import fixed_lag

    assert_agrees_with_the_ekf(fixed_lag(clean_run, MOUNTED, batch, unary), clean_run)


def test_gtsam_agrees_with_the_ekf_on_ranges_alone():
    pytest.importorskip('gtsam', reason='GTSAM is for benchmarks only, and is not installed')
    from benchmarks.peers.fixed_lag import fixed_lag

    run = drive(15, outliers=0.0, measures='range')
    assert_agrees_with_the_ekf(fixed_lag(run, MOUNTED), run)


@pytest.mark.parametrize('plugin', ['fatrop', 'ipopt'])
def test_nlp_solvers_agree_with_the_ekf(clean_run, plugin):
    assert_agrees_with_the_ekf(nlp_mhe(clean_run, MOUNTED, plugin), clean_run)


def test_do_mpc_agrees_with_the_ekf():
    pytest.importorskip('do_mpc', reason='do-mpc is for benchmarks only, and is not installed')
    from benchmarks.peers.do_mpc_mhe import do_mpc_mhe

    run = drive(4, outliers=0.0, max_sightings=2)
    assert_agrees_with_the_ekf(do_mpc_mhe(run, MOUNTED), run)
