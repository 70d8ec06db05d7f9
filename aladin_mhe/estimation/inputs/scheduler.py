"""Takes steps as odometry's clock moves on, and deals with that clock when it jumps."""

import math
from collections.abc import Callable

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.clock import LATE, Clock
from aladin_mhe.estimation.odometry.plausibility import Message
from aladin_mhe.estimation.odometry.track import SLACK
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.estimation.tracker import Tracker
from aladin_mhe.settings import Settings

LARGEST = 1e12  # of a stamp in seconds or a coordinate in metres
LARGEST_NOISE = 10.0  # m/s or rad/s; drivers say "unknown" with more

_LARGEST_ODOMETRY = 1e9  # m; beyond it, rounding alone moves the robot
_SAME_START = 0.15  # s
_LOOP = 5.0, 3600.0  # s, the lengths of a bag that is played in a loop


class Scheduler:
    def __init__(
        self, new_tracker: Callable[[], Tracker], settings: Settings, counters: Counters
    ) -> None:
        self.clock = Clock(settings.max_gap, counters)
        self.latest: Estimate | None = None
        self._new_tracker, self._counters = new_tracker, counters
        self._period, self._max_gap = settings.period, settings.max_gap
        self._tracker = new_tracker()
        self._ready: list[Estimate] = []
        self._steps = 0
        self._advanced = -math.inf

    @property
    def has_begun(self) -> bool:
        return bool(self._tracker.source.track.stamps)

    def add(self, message: Message) -> None:
        time, pose, twist, v_noise, omega_noise, pose_noise = message
        if not abs(time) < LARGEST:
            detail = f'odometry is stamped {time}, which is no time in seconds'
            self._counters.add('invalid_stamp', detail)
            return
        if not (size := math.hypot(*(pose or twist or ()))) < _LARGEST_ODOMETRY:
            cause = 'nan_odometry' if math.isnan(size) else 'infinite_odometry'
            self._counters.add(cause, f'odometry at {time:.3f} holds {pose or twist}')
            return
        if pose or v_noise or omega_noise:
            message = Message(
                time,
                pose,
                twist if twist and math.hypot(*twist) < _LARGEST_ODOMETRY else None,
                v_noise if 0 < v_noise < LARGEST_NOISE else 0.0,
                omega_noise if 0 < omega_noise < LARGEST_NOISE else 0.0,
                pose_noise if pose_noise > 0 else 0.0,
            )
        clock, is_late = self.clock, time < self.clock.odometry
        if not clock.is_ordinary(time):
            if clock.hold(message):
                self._follow_jump()
        elif is_late and clock.hold_late(message) and self._is_small_step():
            self._follow_jump()
        else:
            self._tracker.source.integrator.add(message)

    def is_timely(self, time: float) -> bool:
        """Whether a reading's stamp can be on the odometry's clock."""
        return abs(time) < LARGEST and (
            time <= self.clock.newest + self._max_gap or not self.has_begun
        )

    def note_reading(self, time: float, sensor: int) -> None:
        """A sensor's message has come, stamped `time`."""
        clock, tracker = self.clock, self._tracker
        tracker.readings.limit(clock.odometry)
        if not self.has_begun:
            return
        if time > clock.newest:
            clock.newest = time
        # The order of arrival means something only if the caller keeps up with the odometry.
        if clock.odometry - self._advanced < 2 * self._period and not clock.held:
            window = tracker.window
            given = window.values[tracker.delays.places[sensor]].value
            tracker.delays.monitors[sensor].note_arrival(
                time - given - clock.odometry, clock.odometry
            )

    def advance(self, time: float) -> list[Estimate]:
        clock = self.clock
        if clock.held and clock.odometry < (held := clock.held[-1].time) <= time:
            if time == held or held > clock.newest + self._max_gap:
                time = min(clock.newest, math.nextafter(held, -math.inf))
            else:
                self._follow_jump()
        if time <= clock.newest + self._max_gap:
            self._take_steps(time)
            self._advanced = time
        estimates, self._ready = self._ready, []
        return estimates

    def _take_steps(self, until: float) -> None:
        tracker = self._tracker
        start = tracker.source.track.start
        while (time := start + self._steps * self._period) <= until + SLACK:
            self._steps += 1
            if estimate := tracker.step(time):
                self.latest = estimate
                self._ready.append(estimate)

    def _follow_jump(self) -> None:
        clock, first = self.clock, self.clock.held[0]
        jump = first.time - clock.odometry
        if jump < 0:
            self._take_steps(clock.odometry)
            if self._continues(first, -jump):
                detail = f'time went back {-jump:.1f} s while odometry went on: the pose is kept'
                self._tracker.shift(jump - self._tracker.source.track.interval)
            else:
                detail = f'time went back {-jump:.1f} s: resetting'
                self._tracker, self.latest, self._steps = self._new_tracker(), None, 0
            self._counters.add('clock_jumped_back', detail)
        elif first.time > clock.newest + self._max_gap:
            self._take_steps(clock.odometry)
            self._counters.add('clock_jumped_forward', f'time went forward {jump:.0f} s')
            self._tracker.lose_odometry()
            self._steps = 0
        for message in clock.confirm():
            self._tracker.source.integrator.add(message)

    def _continues(self, message: Message, jump: float) -> bool:
        """Whether the clock was set back under a running robot, rather than a log played anew."""
        source = self._tracker.source
        if not (self.has_begun and source.integrator.continues(message)):
            return False
        if jump <= LATE:
            return True
        since_start = message.time - source.track.start
        if abs(since_start) < _SAME_START:
            return False
        # Velocities are alike in many places, and a bag may have been joined halfway.
        return bool(message.pose) or since_start > 0 or not _LOOP[0] < jump < _LOOP[1]

    def _is_small_step(self) -> bool:
        """Whether a run of late messages goes on from the newest, and repeats no old ones."""
        held, integrator = self.clock.held, self._tracker.source.integrator
        goes_on = self.has_begun and integrator.continues(held[0])
        if not goes_on or all(map(integrator.repeats, held)):
            self.clock.held = []
        return bool(self.clock.held)
