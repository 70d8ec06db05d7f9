"""When each state of the window is, and where odometry had the robot then."""

import math
from collections import deque
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.track import SLACK, Track
from aladin_mhe.estimation.records import SmoothedPose, maker
from aladin_mhe.estimation.sightings import Frame
from aladin_mhe.estimation.window import Window
from aladin_mhe.geometry import Pose, between, compose, wrap


class PlacedFrame(NamedTuple):
    """A frame tied to the nearest state, through the odometry in between."""

    frame: Frame
    age: int
    """Of that state, in periods."""
    sensor_in_state: Pose


_placed, _smoothed = maker(PlacedFrame), maker(SmoothedPose)


class Timeline:
    """Covers the states since the window last started; those before are padding."""

    def __init__(self, window: Window, period: float, counters: Counters) -> None:
        self._window, self._period, self._counters = window, period, counters
        self._states: deque[tuple[float, Pose]] = deque(maxlen=window.horizon + 1)
        self._unsent: deque[SmoothedPose] = deque()  # from windows that were emptied
        self._sent = -math.inf

    def append(self, time: float, track: Pose) -> None:
        self._states.append((time, track))

    def close(self, before: float) -> None:
        """Before the window is emptied: keep its states up to then, to be given out in turn."""
        self._unsent = deque(pose for pose in self.smoothed() if pose.time < before - SLACK)
        self._states.clear()

    def leaving(self) -> SmoothedPose | None:
        """The state that has reached the end of the window. Call once a step."""
        if self._unsent:
            pose = self._unsent.popleft()
        elif len(self._states) == self._states.maxlen:
            x, y, yaw = self._window.poses[0].tolist()
            pose = _smoothed((self._states[0][0], x, y, wrap(yaw)))
        else:
            return None
        self._sent = pose.time
        return pose

    def smoothed(self) -> list[SmoothedPose]:
        """Every state that has not left yet, oldest first."""
        poses = self._window.poses[len(self._window.poses) - len(self._states) :].tolist()
        return list(self._unsent) + [
            SmoothedPose(time, x, y, wrap(yaw))
            for (time, _), (x, y, yaw) in zip(self._states, poses, strict=True)
            if time > self._sent
        ]

    def place(
        self, frames: list[Frame], now: tuple[float, Pose], odometry: Track, delay: float
    ) -> list[PlacedFrame]:
        """With no states, frames are tied to `now`: the present time and odometry."""
        placed = []
        oldest = min(len(self._states) or 1, self._window.horizon) - 1
        for frame in frames:
            time = frame.time - frame.delay
            periods = (now[0] - time) / self._period
            if frame.time < odometry.start - self._period:
                self._counters.add('before_first_odometry', count=len(frame.ids))
            elif periods > self._window.horizon:
                detail = f'sightings from {now[0] - time:.2f} s ago are older than the window'
                self._counters.add('sighting_too_old', detail, len(frame.ids))
            else:
                age = min(round(periods), oldest)
                state_time, track = self._states[-1 - age] if age else now
                sensor = frame.mounting[:3]
                if abs(time - state_time) > SLACK:
                    x, y, yaw = between(track, odometry.at(time - delay, now[0])[0])
                    speed_scale, _, turn_scale = self._window.calibration[:3]
                    sensor = compose((speed_scale * x, speed_scale * y, turn_scale * yaw), sensor)
                placed.append(_placed((frame, age, sensor)))
        return placed

    def sensor_in_robot(self, placed: PlacedFrame) -> Pose:
        """The same place, from the newest state."""
        if not placed.age:
            return placed.sensor_in_state
        state_in_robot = between(self._states[-1][1], self._states[-1 - placed.age][1])
        return compose(state_in_robot, placed.sensor_in_state)
