"""What one sensor's frames have lately said of the pose."""

import math

import numpy as np

from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.monitors.mounting import MountingCheck
from aladin_mhe.estimation.records import Innovations, ScanFit
from aladin_mhe.geometry import ORIGIN, Pose, between

_LATELY = 2.0  # s for which a frame speaks for the pose
_FITS, _PACE = 0.5, 0.1  # share of a frame, and its weight in the running share
_SHOWN = 3.0  # spreads, from which a sensor would show an error of the pose
_SCAN_SPREAD, _UNKNOWN_OFFSET = 0.1, 1.0  # m; a scan or a pattern that fails tells no distance
_BY_CHANCE = 2  # sightings without ids, which may match at a wrong place too
_STILL = 0.02  # m or rad, within which a reading may well come again
_RESENT = 0.45  # s for which a slow detector's frame may be sent again


class Testimony:
    def __init__(self, sensor: Sensor) -> None:
        self.sensor, self.mounting = sensor, MountingCheck(sensor)
        self.agrees, self.share = True, 1.0
        """Whether its last frame fitted, and the running share of its readings that have."""
        self.since, self.frames = math.inf, 0
        """When its frames began to agree, or not to, and how many have since."""
        self.has_jumped = False
        """Whether it went at once from agreeing to an offset that it has kept."""
        self.offset = self._first_offset = 0.0
        """By how many metres it contradicts the pose."""
        self.disputed: set[str] = set()
        self.frozen_for = 0.0
        """The seconds for which it has repeated one frame, if the robot has moved in them."""
        self._last: tuple[bytes, float, Pose] = b'', 0.0, ORIGIN
        self._time, self._spread, self._needed = -math.inf, math.inf, 0
        self._fitted: dict[str, float] = {}

    def repeats(self, frame: Frame, track: Pose) -> bool:
        """Whether a frame is an old one again, though the wheels have moved on to `track`."""
        readings, time, then = self._last
        if frame.readings != readings:
            self._last, self.frozen_for = (frame.readings, frame.time, track), 0.0
            return False
        x, y, turn = between(then, track)
        sees_turns = self.sensor.gives_frames or 'bearing' in frame.measured(self.sensor.channels)
        if not self.frozen_for and math.hypot(x, y, sees_turns * turn) < _STILL:
            self._last = readings, frame.time, then
        else:
            self.frozen_for = frame.time - time
        return self.frozen_for > _RESENT

    def hear(self, time: float, frame: Innovations, is_anonymous: bool) -> None:
        table, channels = frame.table(), self.sensor.model.channels
        passed = table[:, -1] > 0
        metres = np.flatnonzero([channel.unit == 'm' for channel in channels])
        for name, has_passed in zip(frame.ids, passed.tolist(), strict=True):
            if has_passed:
                self._fitted[name] = time
            elif name:
                self.disputed.add(name)
        self._needed = self.sensor.model.least_landmarks + _BY_CHANCE * is_anonymous
        self._spread = np.fmax.reduce(table[passed][:, len(channels) + metres], None, initial=0.0)
        offset = np.sqrt(np.nansum(table[:, metres] ** 2, axis=1)).max()
        self.share += _PACE * (passed.mean() - self.share)
        self._note(time, passed.mean() >= _FITS, _UNKNOWN_OFFSET if is_anonymous else offset)

    def hear_scan(self, time: float, scan: ScanFit) -> None:
        self._spread = _SCAN_SPREAD if scan.fit > _FITS else math.inf
        self._note(time, scan.accepted, _UNKNOWN_OFFSET)

    def rules_out(self, offset: float, since: float, now: float) -> bool:
        """Whether it has shown, after `since`, that the pose is not off by so many metres."""
        since = max(since, now - _LATELY)
        self._fitted = {name: when for name, when in self._fitted.items() if when > now - _LATELY}
        fitted = sum(when > since for when in self._fitted.values())
        is_heard = self.agrees and self._time >= since and fitted >= self._needed
        return is_heard and _SHOWN * self._spread < offset

    def _note(self, time: float, agrees: bool, offset: float) -> None:
        if agrees != self.agrees or not self.frames:
            self.has_jumped = self.agrees and self.since < self._time > time - 2 * _LATELY
            self.agrees, self.since, self.frames, self._first_offset = agrees, time, 0, offset
        if agrees:
            self.disputed.clear()
        self.has_jumped &= not agrees and offset < 2 * self._first_offset
        self._time, self.offset, self.frames = time, offset, self.frames + 1
