"""Gives each step its stage, from the wheels and, if there is one, the gyro."""

import dataclasses
import math
from collections.abc import Sequence

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.estimation.odometry.gyro import GyroIntegrator, GyroReading
from aladin_mhe.estimation.odometry.integrator import Integrator
from aladin_mhe.estimation.odometry.motion import Stage, StageBuilder
from aladin_mhe.estimation.odometry.track import Sample
from aladin_mhe.geometry import ORIGIN, Pose, Twist, increment
from aladin_mhe.models.motion import calibrated
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

_SLEW = 0.1  # of a period, by which a learnt delay may change from one step to the next
_LONGEST_DELAY = 2.0  # s, of a sensor
_UNKNOWN_TURN = 0.01  # rad^2 in a stage, where only the gyro tells


@dataclasses.dataclass(slots=True)
class State:
    """Odometry at the time of one state of the window."""

    time: float
    odometry_time: float
    """The stamp of the odometry that describes `time`: earlier, by the odometry's delay."""
    track: Pose
    twist: Twist
    sample: Sample
    is_missing: bool
    """Whether the odometry has a gap here."""
    gyro: GyroReading | None


class StageSource:
    def __init__(self, settings: Settings, counters: Counters) -> None:
        self.integrator = Integrator(settings, counters)
        self.track = self.integrator.track
        self.gyro: GyroIntegrator | None = None
        self.gyro_calibration = 0
        """Where the gyro's scale stands in the calibration. Its bias follows."""
        self.learnt_delay = 0.0
        """To be added to the given delay, a little at each step."""
        self.last: State | None = None
        self._counters, self._period = counters, settings.period
        self._given_delay = self._delay = settings.odometry_delay
        gyro = settings.built_in.get(GYRO)
        self._gyro_lead = settings.odometry_delay + (gyro.delay if gyro else 0.0)
        self.builder = StageBuilder()
        self._wheels_turn = False  # whether they have ever reported a turn
        self._unreported_turn = 0.0

    def add_gyro(self, calibration: int, max_turn_rate: float) -> None:
        self.gyro = self.gyro or GyroIntegrator(max_turn_rate, self._counters)
        self.gyro_calibration = calibration

    def forget(self, before: float) -> None:
        """Drop the samples that no reading stamped from `before` on can need."""
        before -= max(self._delay, 0.0) + _LONGEST_DELAY
        self.track.forget(before)
        if self.gyro:
            self.gyro.track.forget(before)

    def next(self, time: float, calibration: Sequence[float]) -> tuple[State, Stage]:
        """The state at `time`, and the stage that leads to it."""
        seconds = self._period
        if change := self._given_delay + self.learnt_delay - self._delay:
            change = max(min(change, _SLEW * seconds), -_SLEW * seconds)
            self._delay, seconds = self._delay + change, seconds - change
        then = time - self._delay
        track, sample = self.track.at(then, time)
        step = increment(self.last.track, track) if self.last else ORIGIN
        stage = self.builder.build(step, seconds, sample, calibration)
        twist, reading = self.builder.twist, None
        if is_missing := self.track.is_missing(sample, then):
            silence = then - sample.time
            start = silence - seconds if self.last and self.last.is_missing else 0.0
            motion.allow_for_gap(stage, sample.twist, start, silence)
        if self.gyro and (reading := self._with_gyro(self.gyro, stage, then, time, calibration)):
            twist = twist[0], twist[1], self.gyro_rate(reading.omega, calibration)
        self.last = State(time, then, track, twist, sample, is_missing, reading)
        return self.last, stage

    def between(self, start: State, time: float) -> tuple[Stage, Pose]:
        """From `start` to any time, with the odom pose there. It leaves no trace."""
        then = time - self._delay
        track, sample = self.track.at(then, math.inf)
        step, seconds = increment(start.track, track), then - start.odometry_time
        if start.gyro:
            step = step[0], step[1], start.twist[2] * seconds
        return motion.plain_stage(step, abs(seconds), sample), sample.in_odom(track)

    def gyro_rate(self, omega: float, calibration: Sequence[float]) -> float:
        scale, bias = calibration[self.gyro_calibration : self.gyro_calibration + 2]
        return float(scale * omega + bias)

    def shift(self, seconds: float) -> None:
        """Follow a step of the clock."""
        self.integrator.shift(seconds)
        self.last = self.last and shifted(self.last, seconds)

    def _with_gyro(
        self,
        gyro: GyroIntegrator,
        stage: Stage,
        then: float,
        time: float,
        calibration: Sequence[float],
    ) -> GyroReading | None:
        seconds, bias = stage[motion.SECONDS], calibration[self.gyro_calibration + 1]
        reading = gyro.reading(then + self._gyro_lead, time, seconds, bias)
        self._wheels_turn = self._wheels_turn or bool(stage[motion.TURNED])
        is_blind = not self._wheels_turn and bool(stage[motion.DISTANCE])
        if reading is None:
            if is_blind and self._unreported_turn > 0.2:
                detail = 'the gyro is silent, and the wheels give no turn rate'
                self._counters.raise_alarm('no_turn_rate', detail)
                stage[motion.LEAST_YAW] += _UNKNOWN_TURN
            return None
        self._counters.clear_alarm('no_turn_rate')
        turn = self.gyro_rate(reading.omega, calibration) * seconds
        if is_blind:
            self._unreported_turn += abs(reading.excited) * seconds
            stage[motion.TURN], stage[motion.LEAST_YAW] = turn, _UNKNOWN_TURN
        elif stage[motion.LEAST_YAW] < _UNKNOWN_TURN:  # else the wheels make no claim
            gyro.weigh_wheels(stage, calibrated(stage, calibration)[1], turn, seconds)
        return None if gyro.is_reversed else reading


def shifted(state: State, seconds: float) -> State:
    time, odometry_time = state.time + seconds, state.odometry_time + seconds
    return dataclasses.replace(state, time=time, odometry_time=odometry_time)


def by_gyro(stage: Stage, state: State) -> Stage:
    """The stage with the gyro's turn in place of the wheels', for plain dead reckoning."""
    if not state.gyro:
        return stage
    stage = list(stage)
    stage[motion.TURN], stage[motion.SCALABLE_TURN] = state.twist[2] * stage[motion.SECONDS], 0.0
    stage[motion.LEAST_YAW] = 0.0
    return stage
