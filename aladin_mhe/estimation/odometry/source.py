"""Gives each step its stage, from the wheels and, if there is one, the gyro."""

import dataclasses
import math
from collections.abc import Sequence

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.inputs.stream import Tick
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.estimation.odometry.gyro import GyroReading, GyroSource
from aladin_mhe.estimation.odometry.motion import Stage, StageBuilder
from aladin_mhe.estimation.odometry.track import Sample, Track
from aladin_mhe.geometry import ORIGIN, Pose, Twist, increment
from aladin_mhe.models.motion import calibrated
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

_SLEW = 0.1  # of a period, by which a learnt delay may change from one step to the next
_UNKNOWN_TURN = 0.01  # rad^2 in a stage, where only the gyro tells
_EVIDENT_TURN = (
    0.2  # rad that the gyro alone has seen, after which the wheels are known to give none
)


@dataclasses.dataclass(slots=True)
class State:
    """Odometry at the time of one state of the window."""

    time: float
    odometry_time: float
    """The stamp of the odometry that describes `time`: earlier, by the odometry's delay."""
    wheels: Track
    track: Pose
    """The pose on the track of the wheels."""
    twist: Twist
    sample: Sample
    is_missing: bool
    """Whether the odometry has a gap here."""
    gyro: GyroReading | None = None
    other_stage: Stage | None = None
    """By the wheels alone, or while the gyro is set aside, with its turn."""


class StageSource:
    def __init__(self, settings: Settings, counters: Counters) -> None:
        self.last: State | None = None
        self.builder = StageBuilder()
        self.gyro_calibration: int | None = None
        """Where the gyro's scale stands in the calibration, if it has joined. Its bias follows."""
        self._counters, self._period = counters, settings.period
        self._given_delay = self._delay = settings.odometry_delay
        gyro = settings.built_in.get(GYRO)
        self.gyro = GyroSource(counters)
        self._gyro_lead = settings.odometry_delay + (gyro.delay if gyro else 0.0)
        self._wheels_turn = False  # whether they have ever reported a turn
        self._unreported_turn = 0.0

    def next(
        self, tick: Tick, calibration: Sequence[float], learnt_delay: float = 0.0
    ) -> tuple[State, Stage]:
        """The state at a tick, and the stage that leads to it.

        `learnt_delay` is added to the given one, a little at each step.
        """
        time, wheels, seconds = tick.time, tick.wheels, self._period
        if change := self._given_delay + learnt_delay - self._delay:
            change = max(min(change, _SLEW * seconds), -_SLEW * seconds)
            self._delay, seconds = self._delay + change, seconds - change
        then = time - self._delay
        track, sample = wheels.at(then, time)
        step = increment(self.last.track, track) if self.last else ORIGIN
        stage = self.builder.build(step, seconds, sample, calibration)
        if is_missing := wheels.is_missing(sample, then):
            silence = then - sample.time
            start = silence - seconds if self.last and self.last.is_missing else 0.0
            motion.allow_for_gap(stage, sample.twist, start, silence)
        self.last = state = State(time, then, wheels, track, self.builder.twist, sample, is_missing)
        if self.gyro_calibration is not None:
            self._add_gyro(tick.gyro, state, stage, calibration, self.gyro_calibration)
        return state, stage

    def between(self, start: State, time: float) -> tuple[Stage, Pose]:
        """From `start` to any time, with the odom pose there. It leaves no trace."""
        then = time - self._delay
        track, sample = start.wheels.at(then, math.inf)
        step, seconds = increment(start.track, track), then - start.odometry_time
        if start.gyro:
            step = step[0], step[1], start.twist[2] * seconds
        return motion.plain_stage(step, abs(seconds), sample), sample.in_odom(track)

    def _add_gyro(
        self, track: Track, state: State, stage: Stage, calibration: Sequence[float], place: int
    ) -> None:
        seconds, scale, bias = stage[motion.SECONDS], calibration[place], calibration[place + 1]
        then = state.odometry_time + self._gyro_lead
        reading = self.gyro.reading(track, then, state.time, seconds, bias)
        self._wheels_turn = self._wheels_turn or bool(stage[motion.TURNED])
        is_blind = not self._wheels_turn and bool(stage[motion.DISTANCE])
        if reading is None:
            if is_blind and self._unreported_turn > _EVIDENT_TURN:
                detail = 'the gyro is silent, and the wheels give no turn rate'
                self._counters.raise_alarm('no_turn_rate', detail)
                stage[motion.LEAST_YAW] += _UNKNOWN_TURN
            return
        self._counters.clear_alarm('no_turn_rate')
        omega = scale * reading.omega + bias
        turn = omega * seconds
        if is_blind:
            self._unreported_turn += abs(reading.excited) * seconds
            stage[motion.TURN], stage[motion.LEAST_YAW] = turn, _UNKNOWN_TURN
        elif stage[motion.LEAST_YAW] < _UNKNOWN_TURN:  # else the wheels make no claim
            difference = self.gyro.compare(calibrated(stage, calibration)[1], turn, seconds)
            state.other_stage = _turned(stage, turn) if self.gyro.aside else list(stage)
            if not self.gyro.aside:  # the difference is taken for the wheels' error
                stage[motion.LEAST_YAW] = max(stage[motion.LEAST_YAW], difference**2)
        if not self.gyro.aside:
            state.gyro, state.twist = reading, (*state.twist[:2], omega)


def by_gyro(stage: Stage, state: State) -> Stage:
    """The stage with the gyro's turn in place of the wheels', for plain dead reckoning."""
    return _turned(stage, state.twist[2] * stage[motion.SECONDS]) if state.gyro else stage


def _turned(stage: Stage, turn: float) -> Stage:
    stage = list(stage)
    stage[motion.TURN], stage[motion.SCALABLE_TURN], stage[motion.LEAST_YAW] = turn, 0.0, 0.0
    return stage
