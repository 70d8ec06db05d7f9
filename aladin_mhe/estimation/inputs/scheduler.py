"""Gives a tick for each period of the odometry's clock, and deals with that clock when it jumps."""

import math
from collections.abc import Callable

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.inputs.readings import Frame, FrameQueue
from aladin_mhe.estimation.inputs.stream import Arrival, ClockJump, Event, Tick
from aladin_mhe.estimation.odometry.clock import LATE, Clock
from aladin_mhe.estimation.odometry.gyro import GyroIntegrator
from aladin_mhe.estimation.odometry.integrator import Integrator
from aladin_mhe.estimation.odometry.plausibility import Message
from aladin_mhe.estimation.odometry.track import SLACK
from aladin_mhe.geometry import Pose
from aladin_mhe.settings import Settings

_LONGEST_DELAYS = 4.0  # s: the most that can be learnt of the odometry's and a sensor's together
_SAME_START = 0.15  # s between the first stamps of two plays of one log
_LOOP = 5.0, 3600.0  # s, the lengths of a bag that is played in a loop


class Scheduler:
    """It takes stamps, and gives times: stamps plus `clock_offset`, which never go back."""

    def __init__(
        self,
        settings: Settings,
        counters: Counters,
        emit: Callable[[Event], None],
        keeps_tracks: bool,
    ) -> None:
        self.clock = Clock(settings.max_gap, counters)
        self.clock_offset = 0.0
        span = (settings.horizon + 1) * settings.period + max(settings.odometry_delay, 0.0)
        self._memory = math.inf if keeps_tracks else span + _LONGEST_DELAYS
        self._settings, self._counters, self._emit = settings, counters, emit
        self._advanced = -math.inf
        self._arrivals: list[Arrival] = []
        self._begin()

    @property
    def has_begun(self) -> bool:
        return bool(self._wheels.track.stamps)

    @property
    def has_gyro(self) -> bool:
        return bool(self._gyro.track.stamps)

    def robot_at(self, time: float) -> Pose:
        """By the wheels alone, once they have begun."""
        return self._wheels.track.at(time, math.inf)[0]

    def add_odometry(self, message: Message) -> None:
        clock, is_late = self.clock, message.time < self.clock.odometry
        if not clock.is_ordinary(message.time):
            if clock.hold(message):
                self._follow_jump()
        elif is_late and clock.hold_late(message) and self._is_small_step():
            self._follow_jump()
        else:
            self._wheels.add(self._timed(message))

    def add_gyro(self, stamp: float, omega: float, noise: float) -> None:
        self._gyro.add(stamp + self.clock_offset, omega, noise)

    def add_frame(self, sensor: int, stamp: float, frame: Frame | None) -> None:
        """A sensor's message has come, and `frame` is what could be used of it."""
        clock, now = self.clock, self.clock.odometry + self.clock_offset
        if frame:
            self._frames.push(frame, now)
        if not self.has_begun:
            return
        clock.newest = max(clock.newest, stamp)
        # The order of arrival means something only if the caller keeps up with the odometry.
        keeps_up = clock.odometry - self._advanced < 2 * self._settings.period and not clock.held
        if keeps_up and self._last_arrivals.get(sensor) != now:  # else odometry may have stopped
            self._last_arrivals[sensor] = now
            self._arrivals.append((sensor, stamp + self.clock_offset, now))

    def is_timely(self, stamp: float) -> bool:
        """Whether a reading's stamp can be on the odometry's clock."""
        return stamp <= self.clock.newest + self._settings.max_gap or not self.has_begun

    def advance(self, stamp: float) -> None:
        clock, max_gap = self.clock, self._settings.max_gap
        if clock.held and clock.odometry < (held := clock.held[-1].time) <= stamp:
            if stamp == held or held > clock.newest + max_gap:
                stamp = min(clock.newest, math.nextafter(held, -math.inf))
            else:
                self._follow_jump()
        if stamp <= clock.newest + max_gap:
            self._tick_until(stamp)
            self._advanced = stamp

    def _begin(self) -> None:
        self._wheels = Integrator(self._settings, self._counters)
        self._gyro = GyroIntegrator(self._settings.max_turn_rate, self._counters)
        self._frames = FrameQueue(self._counters)
        self._last_arrivals: dict[int, float] = {}
        self._ticks = 0

    def _timed(self, message: Message) -> Message:
        offset = self.clock_offset
        return message._replace(time=message.time + offset) if offset else message

    def _tick_until(self, stamp: float) -> None:
        wheels, gyro, offset = self._wheels.track, self._gyro.track, self.clock_offset
        first, period = self._ticks, self._settings.period
        while (time := wheels.start + self._ticks * period) <= stamp + offset + SLACK:
            self._ticks += 1
            arrivals, self._arrivals = self._arrivals, []
            self._emit(Tick(time, wheels, gyro, self._frames.due(time), arrivals, offset))
        if self._ticks > first:
            wheels.forget(time - self._memory)
            gyro.forget(time - self._memory)

    def _follow_jump(self) -> None:
        clock, first = self.clock, self.clock.held[0]
        jump = first.time - clock.odometry
        if jump < 0:
            self._tick_until(clock.odometry)
            if self._continues(first, -jump):
                detail = f'time went back {-jump:.1f} s while odometry went on: the pose is kept'
                self.clock_offset += self._wheels.track.interval - jump
                self._frames = FrameQueue(self._counters)  # they may be on either clock
            else:
                detail = f'time went back {-jump:.1f} s: resetting'
                self.clock_offset = 0.0
                self._begin()
                self._emit(ClockJump.REWOUND)
            self._counters.add('clock_jumped_back', detail)
        elif first.time > clock.newest + self._settings.max_gap:
            self._tick_until(clock.odometry)
            self._counters.add('clock_jumped_forward', f'time went forward {jump:.0f} s')
            self._begin()
            self._emit(ClockJump.SKIPPED)
        for message in clock.confirm():
            self._wheels.add(self._timed(message))

    def _continues(self, message: Message, jump: float) -> bool:
        """Whether the clock was set back under a running robot, rather than a log played anew."""
        if not (self.has_begun and self._wheels.continues(message)):
            return False
        if jump <= LATE:
            return True
        since_start = self._timed(message).time - self._wheels.track.start
        if abs(since_start) < _SAME_START:
            return False
        # Velocities are alike in many places, and a bag may have been joined halfway.
        return bool(message.pose) or since_start > 0 or not _LOOP[0] < jump < _LOOP[1]

    def _is_small_step(self) -> bool:
        """Whether a run of late messages goes on from the newest, and repeats no old ones."""
        held = self.clock.held
        goes_on = self.has_begun and self._wheels.continues(held[0])
        if not goes_on or all(map(self._wheels.repeats, map(self._timed, held))):
            self.clock.held = []
        return bool(self.clock.held)
