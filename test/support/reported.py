"""The simulated drives with faults that users have reported, which lie beside the public data."""

import numpy as np
import pytest

from aladin_mhe import Estimator, Settings, read_map
from aladin_mhe.io.log import open_log


class PoleDrive:
    """A replay of one with a lidar among poles. Without its fault the RMSE is 0.008 m."""

    def __init__(self, data_dir, name):
        if not (folder := data_dir.parent / 'faults' / name).is_dir():
            pytest.skip(f'there is no {folder}')
        settings = Settings().updated({'sensor.landmark_radius': 0.05})
        self.estimator = Estimator(read_map(folder / 'landmarks.csv'), settings)
        self.counts, self.raised = self.estimator.counters.counts, self.estimator.counters.raised
        estimates = list(open_log(folder / 'bag', settings).run(self.estimator))
        truth = np.genfromtxt(folder / 'truth.csv', delimiter=',', names=True)
        times, places = np.array([(e.time, complex(e.x, e.y)) for e in estimates]).T
        self.times = times.real - truth['time'][0]
        self.distances = abs(
            places - np.interp(times.real, truth['time'], truth['x'] + 1j * truth['y'])
        )

    def rmse(self, since=0.0):
        return np.sqrt(np.mean(self.distances[self.times >= since] ** 2))
