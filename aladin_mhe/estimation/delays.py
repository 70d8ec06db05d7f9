"""The delays between odometry and each sensor: how long they are, and whose.

A log shows only their sum. A short one, of a sensor that gives bearings, is most likely a scan or
an image that is stamped at its end. The rest is put down to the odometry, so that estimates are on
the sensor's clock, and the covariance allows for that being wrong.
"""

import math

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.monitors.clock_offset import ClockOffsetMonitor
from aladin_mhe.estimation.readings import Frame
from aladin_mhe.estimation.window import Window

_LONGEST_SCAN = 0.08  # s


class Delays:
    def __init__(self, counters: Counters) -> None:
        self.of_odometry = 0.0
        """What has been learnt, and is put down to the odometry."""
        self.doubt = 0.0
        """The standard deviation of the time that an estimate describes."""
        self.monitors: list[ClockOffsetMonitor] = []
        self.places: list[int] = []
        """Where each sensor's delay stands in the calibration."""
        self.last_frames: dict[int, Frame] = {}
        self._counters = counters

    def follow(self, window: Window) -> None:
        """Take up the sensors of a new window."""
        names = [value.name for value in window.values]
        self.places = [names.index(f'{sensor.name}.delay') for sensor in window.sensors]
        joined = window.sensors[len(self.monitors) :]
        self.monitors += [ClockOffsetMonitor(sensor.name, self._counters) for sensor in joined]

    def review(self, window: Window) -> None:
        known, best = window.calibration_in(window.newest), math.inf
        self.of_odometry = self.doubt = 0.0
        for index, frame in self.last_frames.items():
            name, start, *_ = window.values[self.places[index]]
            if name not in known:
                continue
            delay, deviation = known[name][0] - start, known[name][1]
            self.monitors[index].note_delay(delay, deviation)
            if deviation < best:
                best, scan = deviation, _LONGEST_SCAN * _has_bearing(frame, window)
                self.of_odometry = max(delay - scan, 0.0)
                self.doubt = max(abs(delay) - _LONGEST_SCAN, 0.0) / 2

    @property
    def time_deviation(self) -> float:
        return max(self.doubt, *(abs(monitor.offset) for monitor in self.monitors))


def _has_bearing(frame: Frame, window: Window) -> bool:
    channels = window.sensors[frame.sensor].channels
    if 'bearing' not in channels:
        return False
    return math.isfinite(np.frombuffer(frame.readings)[1 + channels.index('bearing')])
