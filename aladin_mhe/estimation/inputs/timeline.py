"""When each state of the window is, and where odometry had the robot then."""

import math
from collections import deque
from typing import NamedTuple

from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.learning.delays import Delays
from aladin_mhe.estimation.odometry.motion import SPEED_SCALE, TURN_SCALE
from aladin_mhe.estimation.odometry.source import State, shifted
from aladin_mhe.estimation.odometry.track import SLACK, Track
from aladin_mhe.estimation.records import SmoothedPose, make
from aladin_mhe.geometry import Pose, between, compose, wrap


class PlacedFrame(NamedTuple):
    """A frame tied to the nearest state, through the odometry in between."""

    frame: Frame
    age: int
    """Of that state, in periods."""
    view: tuple[float, ...]
    """As window.h has it: first the sensor in the frame of that state."""


class Timeline:
    """Covers the states since the window last started; those before are padding."""

    def __init__(self, horizon: int, period: float, delays: Delays) -> None:
        self.states: deque[State] = deque(maxlen=horizon + 1)
        self._horizon, self._period, self._delays = horizon, period, delays
        self._unsent: deque[SmoothedPose] = deque()  # from windows that were emptied
        self._sent = -math.inf

    def close(self, window: Window, before: float) -> None:
        """Before the window is emptied: keep its states up to then, to be given out in turn."""
        self._unsent = deque(pose for pose in self.smoothed(window) if pose.time < before - SLACK)
        self.states.clear()

    def leaving(self, window: Window) -> SmoothedPose | None:
        """The state that has reached the end of the window. Call once a step."""
        if self._unsent:
            pose = self._unsent.popleft()
        elif len(self.states) > self._horizon:
            state, first = self.states[0], window.c.poses
            x, y, yaw = first[0], first[1], first[2]
            if self._delays.clock_entry:
                x, y, yaw = self._delays.carried((x, y, yaw), state, window.newest)
            pose = make(SmoothedPose, (state.time, x, y, wrap(yaw)))
        else:
            return None
        self._sent = pose.time
        return pose

    def smoothed(self, window: Window) -> list[SmoothedPose]:
        """Every state that has not left yet, oldest first."""
        count = len(self.states)
        poses = window.solver.poses(window.poses)[-count:].tolist() if count else []
        pairs = zip(poses, self.states, strict=True)
        poses = [self._delays.carried(pose, state, window.newest) for pose, state in pairs]
        return list(self._unsent) + [
            SmoothedPose(state.time, x, y, wrap(yaw))
            for state, (x, y, yaw) in zip(self.states, poses, strict=True)
            if state.time > self._sent
        ]

    def shift(self, seconds: float) -> None:
        """Follow a step of the clock."""
        self.states = deque((shifted(state, seconds) for state in self.states), self.states.maxlen)
        self._unsent = deque(pose._replace(time=pose.time + seconds) for pose in self._unsent)
        self._sent += seconds

    def place(
        self, frame: Frame, time: float, delay: float, now: State, track: Track, window: Window
    ) -> PlacedFrame | None:
        """Tie a frame that was taken at the odometry's `time`. None if that is before the window.

        With no states, it is tied to `now`.
        """
        periods = (now.odometry_time - time) / self._period
        if periods > self._horizon:
            return None
        age = round(periods)
        if not 0 <= age < len(self.states) - 1:
            age = max(min(age, len(self.states) - 1, self._horizon - 1), 0)
        state = self.states[-1 - age] if age else now
        x, y, yaw, z = frame.mounting
        v, lateral, omega = state.twist
        if abs(seconds := time - state.odometry_time) > SLACK:
            dx, dy, turn = between(state.track, track.at(time, now.time)[0])
            scale = window.calibration[SPEED_SCALE]
            turn = omega * seconds if state.gyro else window.calibration[TURN_SCALE] * turn
            x, y, yaw = compose((scale * dx, scale * dy, turn), (x, y, yaw))
        view = x, y, yaw, v - omega * y, lateral + omega * x, omega, delay, z, frame.time
        return make(PlacedFrame, (frame, age, view))

    def in_newest(self, placed: PlacedFrame) -> Pose:
        """The sensor's place, from the newest state."""
        x, y, yaw = placed.view[:3]
        if not placed.age:
            return x, y, yaw
        return compose(
            between(self.states[-1].track, self.states[-1 - placed.age].track), (x, y, yaw)
        )
