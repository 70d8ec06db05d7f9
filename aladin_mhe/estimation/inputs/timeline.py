"""When each state of the window is, and where odometry had the robot then."""

import math
from collections import deque
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.learning.delays import Delays
from aladin_mhe.estimation.odometry.motion import SPEED_SCALE, TURN_SCALE
from aladin_mhe.estimation.odometry.source import State
from aladin_mhe.estimation.odometry.track import SLACK
from aladin_mhe.estimation.records import SmoothedPose
from aladin_mhe.estimation.step import Stale
from aladin_mhe.geometry import Pose, between, compose, wrap
from aladin_mhe.settings import Settings


class PlacedFrame(NamedTuple):
    """A frame tied to the nearest state, through the odometry in between."""

    frame: Frame
    age: int
    """Of that state, in periods."""
    view: tuple[float, ...]
    """As window.h has it: first the sensor in the frame of that state."""

    def sensor_in_map(self, window: Window) -> Pose:
        x, y, yaw = self.view[:3]
        return compose(window.poses[-1 - self.age].tolist(), (x, y, yaw))


class Timeline:
    """Covers the states since the window last started; those before are padding."""

    def __init__(self, settings: Settings, delays: Delays, counters: Counters) -> None:
        self.states: deque[State] = deque(maxlen=settings.horizon + 1)
        self._horizon, self._period = settings.horizon, settings.period
        self._odometry_delay, self._delays, self._counters = (
            settings.odometry_delay,
            delays,
            counters,
        )
        self._heard: set[int] = set()
        self._early: list[Frame] = []  # whose odometry has yet to come
        self._unsent: deque[SmoothedPose] = deque()  # from windows that were emptied
        self._sent = -math.inf

    def restart(self, window: Window, first: State | None, stale: Stale) -> None:
        """Before the window is emptied: keep its states until `first`, to be given out in turn."""
        until = first.time - SLACK if first else math.inf
        self._unsent = deque(pose for pose in self.smoothed(window) if pose.time < until)
        self.states.clear()
        if first:
            self.states.append(first)
        if Stale.ODOMETRY in stale:
            self._early = []

    def leaving(self, window: Window) -> SmoothedPose | None:
        """The state that has reached the end of the window. Call once a step."""
        if self._unsent:
            pose = self._unsent.popleft()
        elif len(self.states) > self._horizon:
            state, first = self.states[0], window.c.poses
            x, y, yaw = self._delays.carried((first[0], first[1], first[2]), state, window.newest)
            pose = SmoothedPose(state.time, x, y, wrap(yaw))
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

    def place(self, frames: list[Frame], now: State, window: Window) -> list[PlacedFrame]:
        """Tie each frame to a state, or with no states to `now`."""
        placed, frames, self._early = [], self._early + frames, []
        for frame in frames:
            if frame.sensor not in self._heard:
                self._heard.add(frame.sensor)
                _narrow_priors(frame, window)
            delay = self._delays.placing(frame, window)
            time = frame.time - delay - self._odometry_delay
            if frame.time < now.wheels.start - self._period:
                self._counters.add('before_first_odometry', count=len(frame.ids))
            elif time > now.odometry_time + self._period:
                self._early.append(frame)
            elif (ago := now.odometry_time - time) / self._period > self._horizon:
                detail = f'sightings from {ago:.2f} s ago are older than the window'
                self._counters.add('sighting_too_old', detail, len(frame.ids))
            else:
                placed.append(self._tie(frame, time, delay, now, window))
        return placed

    def in_newest(self, placed: PlacedFrame) -> Pose:
        """The sensor's place, from the newest state."""
        x, y, yaw = placed.view[:3]
        if not placed.age:
            return x, y, yaw
        return compose(
            between(self.states[-1].track, self.states[-1 - placed.age].track), (x, y, yaw)
        )

    def _tie(
        self, frame: Frame, time: float, delay: float, now: State, window: Window
    ) -> PlacedFrame:
        """`time` is when it was taken, on the odometry's clock."""
        age = round((now.odometry_time - time) / self._period)
        if not 0 <= age < len(self.states) - 1:
            age = max(min(age, len(self.states) - 1, self._horizon - 1), 0)
        state = self.states[-1 - age] if age else now
        x, y, yaw, z = frame.mounting or window.sensors[frame.sensor].mounting
        v, lateral, omega = state.twist
        if abs(seconds := time - state.odometry_time) > SLACK:
            dx, dy, turn = between(state.track, now.wheels.at(time, now.time)[0])
            scale = window.calibration[SPEED_SCALE]
            turn = omega * seconds if state.gyro else window.calibration[TURN_SCALE] * turn
            x, y, yaw = compose((scale * dx, scale * dy, turn), (x, y, yaw))
        view = x, y, yaw, v - omega * y, lateral + omega * x, omega, delay, z, frame.time
        return PlacedFrame(frame, age, view)


def _narrow_priors(frame: Frame, window: Window) -> None:
    """A sensor's first frame shows what kind it is, such as a radio or a camera."""
    sensor = window.sensors[frame.sensor]
    for name, prior in sensor.model.open_priors(frame.measured(sensor.channels)).items():
        window.narrow_prior(f'{sensor.name}.{name}', prior)
