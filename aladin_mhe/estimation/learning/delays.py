"""The delays between odometry and each sensor: how long they are, and whose.

A log shows only their sum. A short delay, of a sensor that gives bearings or sweeps, is taken for
that of a scan or an image. A long one is the sensor's if the odometry measures the motion, since
that cannot be stamped early; velocities may be commands, which are. Any other, and a long one of a
lidar on walls, is put down to the odometry, so that estimates are on the sensor's clock. The
covariance allows for a wrong choice.
"""

import itertools
import math
from collections import Counter, deque

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.inputs.stream import Arrival
from aladin_mhe.estimation.learning.delay_search import FOUND, DelaySearch
from aladin_mhe.estimation.monitors.clock_offset import LONGEST_DELAY, ClockOffsetMonitor
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.odometry.excitation import LAG
from aladin_mhe.estimation.odometry.source import State
from aladin_mhe.estimation.odometry.track import Sample
from aladin_mhe.estimation.step import Monitor, Restart, Stale, Step
from aladin_mhe.geometry import Pose, Twist
from aladin_mhe.settings import Settings

LONGEST_SCAN = 0.09  # s; a delay of up to one turn of a 10 Hz lidar is put down to the sensor

_END_OF_SHORT = 1.5 * LONGEST_SCAN  # s; between the two, a delay is partly short and partly long
_LEAST_DEVIATION = 0.012  # s, that the velocity's noise can feign; fitted
_EVIDENT, _LIKELY = 2.5, 1.5  # sigmas from which a delay is given out, and used to tie frames
_FADING, _FIRST_REVIEWS = 1.5, 5  # evidence counts by the reviews so far to this power; fitted
_SPAN = 2 * LAG  # periods after a reading, over which its velocity is averaged
_OWN_WEIGHT = 1 - (LAG / (LAG + 1)) ** _SPAN  # so the stages on both sides of it weigh the same
_WELL_KNOWN = 0.04  # s of deviation, which takes changes of speed and not just their noise; fitted
_VAGUE = 0.1  # rad of heading, beyond which its correction is not linear


def evident_share(delay: float, deviation: float) -> float:
    """From 0 for a delay that may be chance, to 1 for one that is not."""
    sigmas = abs(delay) / math.hypot(deviation, _LEAST_DEVIATION)
    return min(max(sigmas - _EVIDENT, 0.0), 1.0)


def measures_motion(sample: Sample, settings: Settings) -> bool:
    """Whether the odometry is known to be no command."""
    return bool(sample.odom_in_track) or settings.odometry_source == 'twist'


class Delays(Monitor):
    is_urgent = False

    def __init__(self, given: float, counters: Counters) -> None:
        """`given` is the setting `odometry_delay`."""
        self.of_odometry = 0.0
        """What has been learnt, and is put down to the odometry."""
        self.time_deviation = 0.0
        """The standard deviation of the time that an estimate describes."""
        self.clock_entry = 0
        """In a belief, of the delay whose sensor sets the clock; or 0."""
        self.are_estimated = False
        self._clocks: list[ClockOffsetMonitor] = []
        self._places: list[int] = []  # of each sensor's delay, in the calibration
        self._last_frames: dict[int, Frame] = {}
        self._given, self._counters = given, counters
        self._entries: dict[int, int] = {}  # in a belief, by sensor, of the estimated delays
        self._evident: dict[int, float] = {}
        self._of_sensor = 0.0
        self._while_vague: Belief | None = None
        self._correct_velocity = kernel().window_correct_velocity
        self._reviews: Counter[int] = Counter()
        self.search = DelaySearch()

    def follow(self, window: Window) -> None:
        """Take up the sensors of a new window."""
        keys, names = [f'{s.name}.delay' for s in window.sensors], [v.name for v in window.values]
        self._places = [names.index(key) for key in keys]
        self._entries = {
            k: 3 + window.names.index(key) for k, key in enumerate(keys) if key in window.names
        }
        self.are_estimated = bool(self._entries)
        self._gradual: deque[complex] = deque(maxlen=window.horizon)
        joined = window.sensors[len(self._clocks) :]
        self._clocks += [ClockOffsetMonitor(sensor.name, self._counters) for sensor in joined]

    def note_arrivals(self, arrivals: list[Arrival], window: Window) -> None:
        for sensor, time, now in arrivals:
            given = window.values[self._places[sensor]].value
            self._clocks[sensor].note_arrival(time - given - now, now)

    def placing(self, frame: Frame, window: Window) -> float:
        """The delay by which to tie a frame to a state. The residual allows for the rest."""
        sensor, place = frame.sensor, self._places[frame.sensor]
        self._last_frames[sensor] = frame
        delay: float = window.values[place].value
        if sensor in self._evident:
            delay += self._evident[sensor] * (window.calibration[place] - delay)
        return delay

    def observe(self, step: Step) -> Restart | None:
        if restart := self._unlearn_correction(step):
            return restart
        window, best, ambiguity = step.window, math.inf, 0.0
        for index, frame in self._last_frames.items():
            if not (entry := self._entries.get(index)):
                continue
            start = window.values[self._places[index]].value
            delay = window.newest.values[entry] - start
            deviation = math.sqrt(window.newest.covariance.item(entry, entry))
            is_known = self.search.confirms or abs(delay) > LONGEST_DELAY
            self._clocks[index].note_delay(delay, deviation if is_known else math.inf)
            self._evident[index] = min(max(abs(delay) / deviation - _LIKELY, 0.0), 1.0)
            self._fade(window, entry)
            if deviation < best:
                best, evident = deviation, delay * evident_share(delay, deviation)
                is_scan = frame.sweep or 'bearing' in frame.measured(window.sensors[index].channels)
                scan = _scan_time(window, entry, start) if is_scan else 0.0
                # Walls pin the pose so well that noisy odometry feigns up to 0.15 s.
                is_sure = deviation < _WELL_KNOWN and not window.sensors[index].gives_frames
                if is_sure and measures_motion(step.state.sample, step.settings):
                    span = min(LONGEST_DELAY, window.horizon * step.settings.period / 2)
                    long = evident - _fading_out(evident, _END_OF_SHORT)
                    scan += _fading_out(long, span)
                self.clock_entry = self.search.entry = entry
                self._of_sensor = start + scan
                self.of_odometry = max(evident - scan, 0.0)
                # Half of a delay that may be either's is an error of the estimate's time.
                ambiguity = max(abs(evident) - LONGEST_SCAN, 0.0) / 2
        self.time_deviation = max(ambiguity, *(abs(monitor.offset) for monitor in self._clocks))
        return None

    def forget(self, stale: Stale) -> None:
        if stale:
            self._while_vague = None

    def _unlearn_correction(self, step: Step) -> Restart | None:
        """Take back what the delay seemed to show when a vague heading was put right.

        The belief tied the delay to the way that the robot was thought to face.
        """
        if not (entry := self.clock_entry):
            return None
        before, belief = self._while_vague, step.window.newest
        heading = _heading_deviation(belief, entry)
        self._while_vague = belief.copy() if heading > _VAGUE else None
        if not before or heading > _heading_deviation(before, entry) / 2:
            return None
        if abs(change := before.values[entry] - belief.values[entry]) < _WELL_KNOWN:
            return None
        belief, way = belief.copy(), _way_of_delay(belief, entry, step.state.twist)
        gained = before.covariance[entry, entry] - belief.covariance[entry, entry]
        belief.mean[:] += change * way
        belief.covariance[:] += max(gained, 0.0) * np.outer(way, way)
        return Restart(belief)

    def centre_velocities(self, window: Window, state: State, gradual: tuple[float, float]) -> None:
        """Before the window advances to `state`, correct the readings that will leave it.

        A reading's velocity is smoothed over the odometry before it, whose noise is also in the
        pose's error. That feigns a delay. Smoothed over both sides, it does not.
        """
        earlier = self._gradual
        if self.are_estimated and len(earlier) == window.horizon > _SPAN:
            later = sum(itertools.islice(earlier, 1, _SPAN + 1))
            change = (later - _SPAN * earlier[0]) / (_SPAN + _OWN_WEIGHT)
            self._correct_velocity(window.c, change.real, 0.0 if state.gyro else change.imag)
        earlier.append(complex(*gradual))

    def _fade(self, window: Window, entry: int) -> None:
        """The velocity's noise passes for evidence too, so early errors would die out slowly."""
        self._reviews[entry] += 1
        variance = window.arrival.covariance.item(entry, entry)
        if variance < FOUND**2:
            fading = 1 + _FADING / (self._reviews[entry] + _FIRST_REVIEWS)
            window.arrival.covariance[entry, entry] = variance * fading

    def correlate_pose(self, belief: Belief, twist: Twist) -> None:
        """A new pose is on the sensor's clock, so on the odometry's it depends on the delay."""
        if entry := self.clock_entry or next(iter(self._entries.values()), 0):
            slopes = np.eye(len(belief.mean))
            slopes[:, entry] = _way_of_delay(belief, entry, twist)
            belief.covariance[:] = slopes @ belief.covariance @ slopes.T

    def carried(self, pose: Pose, state: State, belief: Belief) -> Pose:
        """A state's pose at the time that it is stamped with, by the delay that `belief` holds.

        While the delay is uncertain, readings fix the pose best on their own clock.
        """
        if not self.clock_entry:
            return pose
        lead = state.time - state.odometry_time - self._given
        lead += self._of_sensor - belief.values[self.clock_entry]
        if abs(lead) > LONGEST_DELAY:
            lead = math.copysign(LONGEST_DELAY, lead)
        (x, y, yaw), (v, _, omega) = pose, state.twist
        return x + lead * v * math.cos(yaw), y + lead * v * math.sin(yaw), yaw + lead * omega


def _scan_time(window: Window, entry: int, start: float) -> float:
    """The part of a delay that is put down to the sensor, from velocities that were centred."""
    if window.horizon <= _SPAN:
        return 0.0
    delay = window.arrival.values[entry] - start
    delay *= evident_share(delay, math.sqrt(window.arrival.covariance.item(entry, entry)))
    return _fading_out(delay, _END_OF_SHORT)


def _fading_out(delay: float, end: float) -> float:
    """All of it up to two thirds of `end`, and then less, so that estimates do not jump."""
    return float(max(min(delay, 2 * (end - delay)), 0.0))


def _way_of_delay(belief: Belief, entry: int, twist: Twist) -> Array:
    """The change of a belief for each second of delay that leaves the readings as they are."""
    way, yaw, (v, _, omega) = np.zeros(len(belief.mean)), belief.mean[2], twist
    way[:3], way[entry] = (v * math.cos(yaw), v * math.sin(yaw), omega), 1.0
    return way


def _heading_deviation(belief: Belief, entry: int) -> float:
    """If the delay were known."""
    item = belief.covariance.item
    return math.sqrt(max(item(2, 2) - item(2, entry) ** 2 / item(entry, entry), 0.0))
