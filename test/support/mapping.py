"""Simulated drives to map, and the errors of the result."""

import numpy as np

from aladin_mhe.io.log import open_log
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings
from benchmarks.mapping_scores import points_of

QUICK = Settings(learn=False)


def drive(folder, duration=40.0, seed=1, landmarks=None, events=None, **sensor):
    """The simulated run, written to `folder`, and the log that is read from there."""
    run = simulate(
        duration, seed, landmarks, sensor=LandmarkSensorSettings(**sensor), **events or {}
    )
    return run, open_log(run.write(folder), QUICK)


def errors_in_place(made, true):
    """By ids, and with no alignment."""
    names = [name for name in made if name in true]
    return abs(points_of(made, names) - points_of(true, names))


def add_sightings(log, times, name, ranges, bearings):
    rows = np.full((len(times), 5), np.nan)
    rows[:, 0], rows[:, 1], rows[:, 2] = times, ranges, bearings
    order = np.argsort(np.append(log.sightings[:, 0], times), kind='stable')
    log.sightings = np.vstack([log.sightings, rows])[order]
    log.ids, log.sensors = np.append(log.ids, [name] * len(times))[order], None


def sight(log, truth, name, places):
    """Add sightings of something that is at `places`, one for each row of `truth`."""
    offsets = (places - truth[:, 1] - 1j * truth[:, 2]) * np.exp(-1j * truth[:, 3])
    add_sightings(log, truth[:, 0], name, abs(offsets), np.angle(offsets))
