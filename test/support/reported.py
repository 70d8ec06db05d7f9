"""The simulated drives with faults that users have reported, which lie beside the public data."""

import numpy as np
import pytest

from aladin_mhe import Estimator, Settings, read_map, read_settings
from aladin_mhe.geometry import wrap_each
from aladin_mhe.io.log import open_log


class ReportedDrive:
    """A replay of one, with its own settings. `sigmas` are its errors by its covariance."""

    def __init__(self, data_dir, name, changes=None):
        if not (folder := data_dir.parent / 'faults' / name).is_dir():
            pytest.skip(f'there is no {folder}')
        settings = self._settings(folder).updated(changes or {})
        has_map = (path := folder / 'landmarks.csv').exists()
        self.estimator = Estimator(read_map(path) if has_map else {}, settings)
        self.counts, self.raised = self.estimator.counters.counts, self.estimator.counters.raised
        self.estimates = list(open_log(folder / 'bag', settings).run(self.estimator))
        truth = np.loadtxt(folder / 'truth.csv', delimiter=',', skiprows=1)
        times, *pose = np.array([(e.time, *e.pose) for e in self.estimates]).T
        self.times, truth[:, 3] = times - truth[0, 0], np.unwrap(truth[:, 3])
        x, y, yaw = (pose[k] - np.interp(times, truth[:, 0], truth[:, 1 + k]) for k in range(3))
        self.distances, self.yaw_errors = np.hypot(x, y), abs(wrap_each(yaw))
        information = np.linalg.inv([e.covariance[:2, :2] for e in self.estimates])
        self.sigmas = np.sqrt(np.einsum('ik,kij,jk->k', [x, y], information, [x, y]))

    def rmse(self, since=0.0):
        return np.sqrt(np.mean(self.distances[self.times >= since] ** 2))

    def alarmed(self, cause):
        """The first and the last time of an alarm, which must have stayed raised in between."""
        assert self.counts[cause] == 1
        return tuple(self.times[[cause in e.alarms for e in self.estimates]][[0, -1]])

    def _settings(self, folder):
        return read_settings(folder / 'settings.yaml')


class PoleDrive(ReportedDrive):
    """A replay of one with a lidar among poles. Without its fault the RMSE is 0.008 m."""

    def _settings(self, folder):
        return Settings().updated({'sensor.landmark_radius': 0.05})
