"""Two checks skip most of their work on ordinary input. That must change no result."""

import numpy as np
import pytest

from aladin_mhe import Settings
from aladin_mhe.counters import Counters
from aladin_mhe.estimation.monitors.consistency import ConsistencyMonitor
from aladin_mhe.estimation.odometry import integrator
from aladin_mhe.estimation.odometry.plausibility import Message

seeds = pytest.mark.parametrize('seed', range(3))


@seeds
def test_a_steady_velocity_gives_the_track_that_judging_it_would(seed, monkeypatch):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.choice([0.02, 0.1, 1.0], 500, p=[0.1, 0.88, 0.02]))
    twists = random.normal(0, 0.3, (500, 3)) * random.choice([1, 10], (500, 1), p=[0.9, 0.1])

    def integrate():
        own = integrator.Integrator(Settings(), counters := Counters())
        for time, twist in zip(times.tolist(), twists.tolist(), strict=True):
            own.add(Message(time, None, tuple(twist), 0.01, 0.01))
        return own.track.samples, counters.counts

    samples, counts = integrate()
    monkeypatch.setattr(integrator, 'LEAST_CHANGE', -1.0)
    assert counts['odometry_spike'] and integrate() == (samples, counts)


@seeds
def test_a_frame_that_fits_counts_as_its_readings_would_one_by_one(seed):
    random, (quick, plain) = np.random.default_rng(seed), (Counters(), Counters())
    monitors = ConsistencyMonitor(quick), ConsistencyMonitor(plain)
    monitors[1].streaks['never in view'] = 1  # so that it is never calm
    for k in range(1000):
        sources = random.choice(list('abcdefgh'), 3, replace=False).tolist()
        odds = [0.8, 0.1, 0.1] if k % 100 > 80 else [0.01, 0.98, 0.01]
        verdicts = random.choice(3, 3, p=odds).tolist()
        first, second = (
            (own.observe(k / 10, sources, verdicts, 2), own.since, own.is_lost, own.fitted)
            for own in monitors
        )
        assert first == second and quick.alarms == plain.alarms
    assert quick.counts['sightings_rejected']
