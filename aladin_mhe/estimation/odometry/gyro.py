"""A gyro's samples, summed into one reading for each stage."""

import math
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.excitation import Excitation
from aladin_mhe.estimation.odometry.motion import LEAST_YAW, Stage
from aladin_mhe.estimation.odometry.track import Sample, Track

_MEMORY = 10.0  # s, of how the wheels and the gyro have turned
_LEAST_EVIDENCE = 0.02  # rad^2/s of turning, below which the two cannot be compared
_REVERSED = -0.7  # their correlation, which slip alone does not bring so low
_RATIOS = 0.3, 20  # of the gyro's turn to the wheels': a wrong axis, and degrees for radians
_DISAGREEMENT = 0.5  # s, over which a difference from the wheels is summed
_LONGEST_HOLD = 0.5  # s, until the usual rate is known


class GyroReading(NamedTuple):
    omega: float
    noise: float
    seconds: float
    excited: float


class GyroIntegrator:
    """A rate holds until the next. The track's yaw is the sum so far."""

    def __init__(self, max_turn_rate: float, counters: Counters) -> None:
        self.track = Track(0.0)
        self._max_turn_rate, self._counters = max_turn_rate, counters

    def add(self, time: float, omega: float, noise: float) -> None:
        track = self.track
        if not abs(omega) <= self._max_turn_rate:
            self._counters.add('invalid_gyro', f'the gyro reads {omega:g} rad/s')
        elif not track.samples:
            track.append(Sample(time, (0.0, 0.0, 0.0), (0.0, 0.0, omega), 0.0, 0.0, None))
        elif (elapsed := time - track.stamps[-1]) > 0:
            last = track.samples[-1]
            pose = 0.0, 0.0, last.pose[2] + last.twist[2] * elapsed
            variance = noise * noise * min(elapsed, _LONGEST_HOLD)
            track.append(Sample(time, pose, (0.0, 0.0, omega), 0.0, variance, None))
        elif elapsed < -_hold(track):  # a step of its clock, or the one before was a stray
            self._counters.add('late_gyro', f'the gyro went back {-elapsed:.3f} s in time')
            self.track = Track(0.0)
        else:
            self._counters.add('late_gyro')


class GyroSource:
    """Reads a gyro's track stage by stage, and holds it against the wheels."""

    def __init__(self, counters: Counters) -> None:
        self.is_reversed = False
        self._counters = counters
        self._last: tuple[Track, float] | None = None  # with its angle at the last stage
        self._excitation = Excitation()
        self._difference = 0.0
        self._agreement = self._by_wheels = self._by_gyro = 0.0

    def reading(
        self, track: Track, time: float, known: float, seconds: float, bias: float
    ) -> GyroReading | None:
        """For the `seconds` since the last call, up to `time`. None while the gyro is silent."""
        last, self._last = self._last, None
        if not track.samples:
            return None
        before = last[1] if last and last[0] is track else None
        (_, _, angle), sample = track.at(time, known)
        if not 0 <= time - sample.time <= _hold(track):
            if before is not None:
                self._counters.add('gyro_silent', 'the gyro is silent: the wheels carry on')
            return None
        self._last = track, angle
        if before is None:
            return None
        omega = (angle - before) / seconds
        excited = self._excitation.real_part(omega, -bias)
        return GyroReading(omega, math.sqrt(sample.yaw_variance), seconds, excited)

    def weigh_wheels(self, stage: Stage, by_wheels: float, by_gyro: float, seconds: float) -> None:
        """Wheels slip and a gyro does not, so the difference is taken for the wheels' error."""
        keep = math.exp(-seconds / _DISAGREEMENT)
        self._difference = keep * self._difference + by_wheels - by_gyro
        stage[LEAST_YAW] = max(stage[LEAST_YAW], self._difference**2)

        keep = math.exp(-seconds / _MEMORY)
        self._agreement = keep * self._agreement + by_wheels * by_gyro / seconds
        self._by_wheels = keep * self._by_wheels + by_wheels**2 / seconds
        self._by_gyro = keep * self._by_gyro + by_gyro**2 / seconds
        if min(self._by_wheels, self._by_gyro) > _LEAST_EVIDENCE:
            correlation = self._agreement / math.sqrt(self._by_wheels * self._by_gyro)
            self.is_reversed = correlation < (0.0 if self.is_reversed else _REVERSED)
        ratio = math.sqrt((self._by_gyro + _LEAST_EVIDENCE) / (self._by_wheels + _LEAST_EVIDENCE))
        if self.is_reversed:
            detail = 'the gyro turns against the wheels, and is not used: is it upside down?'
            self._counters.raise_alarm('gyro_disagrees', detail)
        elif ratio < _RATIOS[0] or (ratio > _RATIOS[1] and self._by_wheels):
            detail = f'the gyro turns {ratio:.2g} times as much as the wheels: check axis and unit'
            self._counters.raise_alarm('gyro_disagrees', detail)
        else:
            self._counters.clear_alarm('gyro_disagrees')


def _hold(track: Track) -> float:
    return track.patience if track.patience < math.inf else _LONGEST_HOLD
