"""Parts that keep their factors, against one part that is solved out."""

import itertools

import numpy as np
import pytest
from support.runs import Run

from aladin_mhe import Estimator, Settings
from aladin_mhe.simulation.gyro import GyroSettings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings

EXACT = {'subwindows': 1, 'variant': 'gauss_newton', 'tolerance': 1e-9, 'max_rounds': 200}
LOGS = {
    'plain': simulate(12, 1),
    'gap': simulate(12, 2, blackout=(3, 9)),
    'gyro': simulate(12, 3, gyro=GyroSettings()),
}


def smoothed(run):
    poses = [estimate.smoothed for estimate in run.estimates if estimate.smoothed]
    return np.array(poses + run.estimator.window())


LATE = simulate(12, 3, gyro=GyroSettings(), sensor=LandmarkSensorSettings(delay=1.5))


@pytest.mark.parametrize(
    ('log', 'changes'),
    [
        *itertools.product(LOGS.values(), [{}, {'horizon': 2, 'subwindows': 2}]),
        *((LOGS[name], {'horizon': 40, 'sensor.delay': 1.5}) for name in ('plain', 'gap')),
        (LATE, {'horizon': 20}),
    ],
)
def test_with_a_tight_tolerance_the_cuts_do_not_matter_as_the_window_moves(log, changes):
    changes = changes | {'learn': False}
    exact = Run(log, changes | EXACT)
    run = Run(log, EXACT | {'subwindows': 4} | changes)
    np.testing.assert_allclose(run.poses, exact.poses, atol=1e-6, rtol=0)
    np.testing.assert_allclose(smoothed(run), smoothed(exact), atol=1e-6, rtol=0)
    ours, theirs = (np.array([e.covariance.diagonal() for e in r.estimates]) for r in (run, exact))
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


@pytest.mark.parametrize('name', LOGS)
def test_the_default_has_nearly_the_covariance_of_the_optimum(name):
    """It comes from each part's matrices as they were sent, before the robust weights settled."""
    runs = (Run(LOGS[name], changes | {'learn': False}) for changes in ({}, EXACT))
    ours, exact = (np.sqrt([e.covariance.diagonal() for e in run.estimates]) for run in runs)
    np.testing.assert_allclose(ours, exact, rtol=0.05)


@pytest.mark.parametrize('name', LOGS)
@pytest.mark.parametrize(
    ('horizon', 'subwindows'), [(25, 4), (25, 1), (100, 3), (100, 34), (120, 20)]
)
def test_kept_factors_move_no_pose_by_as_much_as_the_tolerance(name, horizon, subwindows):
    window = {'horizon': horizon, 'subwindows': subwindows}
    run, exact = Run(LOGS[name], window), Run(LOGS[name], {'tolerance': 1e-7, **window})
    assert np.abs(run.poses - exact.poses).max() < Settings().tolerance
    assert np.abs(smoothed(run) - smoothed(exact)).max() < Settings().tolerance


@pytest.mark.parametrize('subwindows', [4, 160])
def test_traffic_does_not_grow_with_the_horizon(subwindows):
    def traffic(changes):
        timings = [estimate.timing for estimate in Run(simulate(140, 1), changes).estimates[1000:]]
        return np.mean([timing.bytes_up + timing.bytes_down for timing in timings])

    assert traffic({'horizon': 1000, 'subwindows': subwindows}) < 2 * traffic({})


def test_asking_for_the_window_changes_no_estimate():
    class Curious(Estimator):
        def advance(self, time):
            self.window()
            return super().advance(time)

    log = LOGS['plain']
    np.testing.assert_array_equal(Run(log, kind=Curious).poses, Run(log).poses)
