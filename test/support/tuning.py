"""Simulated logs for tuning."""

import numpy as np

from aladin_mhe.io.array_log import ArrayLog
from aladin_mhe.simulation.robot import RobotSettings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings


class TruthlessLog(ArrayLog):
    def truth(self):
        raise AssertionError('tuning asked for the ground truth')


def simulated_log(duration=60.0, *, seed=1, delay=0.0, robot=None, events=None, **sensors):
    """A log and its map. Each further keyword names a sensor, and gives its settings."""
    rows = []
    for name, sensor in (sensors or {'sensor': {}}).items():
        run = simulate(
            duration,
            seed,
            robot=RobotSettings(**robot or {}),
            sensor=LandmarkSensorSettings(**{'rate': 5.0} | sensor),
            **events or {},
        )
        rows += [(time, name, sighting) for time, frame in run.frames() for sighting in frame]
    rows.sort(key=lambda row: row[:2])
    log = TruthlessLog(
        run.odometry() - [delay, 0.0, 0.0],
        np.array([(time, *sighting[1:]) for time, _, sighting in rows]).reshape(-1, 5),
        np.array([sighting.id for _, _, sighting in rows], object),
        np.array([name for _, name, _ in rows], object),
    )
    return log, run.landmarks
