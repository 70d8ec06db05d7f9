"""Learns that a lidar is mounted askew, from a robot that seems to travel off its heading.

While walls alone give the heading, a log shows only `travel_angle` less the lidar's `yaw_error`.
The first takes up what is found, so that the heading does not wander with the noise of it. But
wheels roll nearly straight, so an angle that is large and certain is moved to the mounting.
"""

import math

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.step import Monitor, Restart, Step
from aladin_mhe.settings.sensors import GYRO

_CERTAIN = 0.008  # rad, the deviation of the angle
_LEAST = 0.035  # rad; wheels that are out of line account for less


class MountingYawMonitor(Monitor):
    def __init__(self, counters: Counters) -> None:
        self._counters = counters

    def observe(self, step: Step) -> Restart | None:
        if not (step.is_review and 'travel_angle' in step.window.places):
            return None
        window = step.window
        entry = 3 + window.names.index('travel_angle')
        angle, deviation = (
            window.newest.values[entry],
            window.newest.covariance[entry, entry] ** 0.5,
        )
        if deviation > _CERTAIN or abs(angle) - 2 * deviation < _LEAST:
            return None
        sensors = [own for own in window.sensors if not own.is_idle and own.name != GYRO]
        keys = [f'{own.name}.yaw_error' for own in sensors if own.gives_frames]
        if not keys or len(keys) < len(sensors) or not window.places.keys() >= {*keys}:
            return None
        belief = window.newest.copy()
        belief.mean[[entry, *(3 + window.names.index(key) for key in keys)]] -= angle
        belief.mean[2] += angle
        detail = f'{sensors[0].name} is turned by {-math.degrees(angle):.1f} deg from its mounting'
        self._counters.add('mounting_turned', detail)
        return Restart(belief)
