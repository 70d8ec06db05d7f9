"""A gyro's samples, summed into one reading for each stage."""

import math
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.excitation import Excitation
from aladin_mhe.estimation.odometry.track import Sample, Track

_MEMORY = 0.5  # s, over which turns are summed
_LEAST_TURN, _LEAST_SHARE = 0.01, 0.1  # rad, and of the turn: less is no difference from the wheels
_SLIP_RATE, _SLIP_SHARE = 0.05, 0.65  # rad/s, and of the turn: so much can be slip for long; fitted
_CONFLICT = 0.3  # rad beyond that
_AGREEMENT = 0.5  # rad that both must have turned alike
_REPEATS, _STUCK = 6, 0.05  # stages with the very same rate, and rad by which it differs in them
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
        self.aside = ''
        """Why it is not to be used, if it is not."""
        self.differs = False
        """Whether it has just turned otherwise than the wheels."""
        self.is_settled = False
        """Whether anything shows which of the two is right."""
        self._counters = counters
        self._last: tuple[Track, float, Sample] | None = None  # with its angle at the last stage
        self._excitation = Excitation()
        self._by_wheels = self._by_gyro = self._conflict = self._agreement = self._missed = 0.0
        self._opposed = 0.0  # positive if it turns against the wheels, by over half as much
        self._repeats, self._has_agreed = 0, False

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
        self._last = track, angle, sample
        if last is None or before is None:
            return None
        if sample is not last[2]:
            self._repeats = self._repeats + 1 if sample.twist == last[2].twist else 0
        omega = (angle - before) / seconds
        excited = self._excitation.real_part(omega, -bias)
        return GyroReading(omega, math.sqrt(sample.yaw_variance), seconds, excited)

    def compare(self, by_wheels: float, by_gyro: float, seconds: float) -> float:
        """Take in the turns of a stage. Returns by how much they have differed of late.

        Wheels slip often and a gyro seldom fails, so it is set aside only if it is stuck or has
        never agreed. Otherwise other sensors must `settle` the matter.
        """
        keep = math.exp(-seconds / _MEMORY)
        self._by_wheels = wheels = keep * self._by_wheels + by_wheels
        self._by_gyro = gyro = keep * self._by_gyro + by_gyro
        difference, turn = abs(wheels - gyro), max(abs(wheels), abs(gyro))
        self.differs = difference > _LEAST_TURN + _LEAST_SHARE * turn
        self._missed = self._missed + by_wheels - by_gyro if self._repeats else 0.0
        self._opposed -= wheels * (gyro + wheels / 2)
        is_stuck = self._repeats >= _REPEATS and abs(self._missed) > _STUCK
        excess = (difference - _SLIP_SHARE * turn) * (1 - keep) - _SLIP_RATE * seconds
        self._conflict = min(max(self._conflict + excess, 0.0), 2 * _CONFLICT)
        alike = (turn - 2 * difference) * (1 - keep)
        self._agreement = 0.0 if is_stuck else min(max(self._agreement + alike, 0.0), _AGREEMENT)
        self._has_agreed |= self._agreement > _AGREEMENT / 3
        if self._agreement == _AGREEMENT and not self.differs:
            self.aside, self._conflict = '', 0.0
        elif is_stuck and not (self.aside or self.is_settled):
            self.aside, self.is_settled = 'the gyro is stuck at one rate', True
        elif self._conflict > _CONFLICT and not (self.aside or self._has_agreed):
            self.aside = 'the gyro does not turn as the wheels do'
        self.is_settled &= self.differs or bool(self.aside)
        if self.aside:
            hint = ': is it upside down?' if self._opposed > 0 else ': check its axis and unit'
            detail = f'{self.aside}, and is set aside{"" if self._has_agreed else hint}'
            self._counters.raise_alarm('gyro_disagrees', detail)
        elif self._conflict > _CONFLICT:
            blamed = 'the wheels are wrong' if self.is_settled else 'one of them is wrong'
            self._counters.raise_alarm('gyro_disagrees', f'gyro and wheels turn apart: {blamed}')
        else:
            self._counters.clear_alarm('gyro_disagrees')
        return difference

    def settle(self, is_right: bool) -> None:
        """Other sensors have shown whether it or the wheels are right."""
        self.is_settled, self._agreement = True, 0.0
        if is_right:
            self.aside, self._has_agreed = '', True
        elif not self.aside:
            self.aside = 'the gyro contradicts the wheels and the other sensors'


def _hold(track: Track) -> float:
    return track.patience if track.patience < math.inf else _LONGEST_HOLD
