"""Builds the track from messages, and keeps out of it whatever is not motion.

A message that does not follow from the last is held until the next one shows what it was: a spike,
a jump of the odom frame, or a real change of speed. Meanwhile the track goes on as it was going.
"""

import dataclasses
import math

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.plausibility import (
    LEAST_CHANGE,
    SIGMAS,
    Message,
    StepCheck,
    TwistCheck,
    is_sudden,
    step_between,
    wild_fields,
)
from aladin_mhe.estimation.odometry.track import SLACK, Sample, Track
from aladin_mhe.geometry import ORIGIN, Pose, Twist, compose, increment, invert, wrap
from aladin_mhe.settings import Settings

_STILL: Twist = (0.0, 0.0, 0.0)
_SHORTEST_INTERVAL = 0.02  # s: messages stamped in bursts would otherwise imply any speed
_STEADY_INTERVAL = 1e-3  # s: over less than this, a difference of poses gives no velocity
_LONGEST_STALL = 0.5  # s for which a driver may repeat its pose while the robot moves
_MOVING = 0.08  # m/s or rad/s; less may be a twist's jitter
_NEAR_ORIGIN = 0.1  # m and rad, within which a pose has started again from zero
_ZERO_YAW = 1e-3  # rad; a yaw alone must be this near, since a robot often turns to face that way
_RECURRING, _SOON = 3, 1.0  # so many jumps, so many seconds apart, are how this odometry behaves
_OUTLANDISH = 3.0  # m/s or rad/s from one message to the next
_GIVEN_UP, _LEAP = 1.0, 10  # m of stated deviation, if it was so many times less a moment ago
_ALIKE = 0.5  # of a step, by which the next may differ if both are motion


class Integrator:
    def __init__(self, settings: Settings, counters: Counters) -> None:
        self.track = Track(settings.odometry_timeout)
        self._max_speed, self._max_turn_rate = settings.max_speed, settings.max_turn_rate
        self._counters = counters
        self._steps, self._twists = StepCheck(), TwistCheck()
        self._last = Message(-math.inf, None, None, 0.0, 0.0)
        """The last message that was believed."""
        self._suspect: Message | None = None
        self._stated = _STILL  # the last twist beside a pose, whether it was believed or not
        self._jumps = 0, -math.inf  # how many in a row, and when the last was

    def add(self, message: Message) -> None:
        track = self.track
        if message.pose and message.twist:
            stated, self._stated = self._stated, message.twist
            if math.dist(stated, message.twist) > LEAST_CHANGE:
                message = self._without_wild_fields(message, stated)
        if message.pose is None and self._is_too_fast(message.twist or _STILL, 1.0):
            v, _, omega = message.twist or _STILL
            detail = f'odometry of {v:.3g} m/s and {omega:.3g} rad/s is past max_speed or '
            self._counters.add('impossible_speed', detail + 'max_turn_rate, and is ignored')
        elif not track.samples:
            frame = ORIGIN if message.pose else None
            self._append(message, message.pose or ORIGIN, message.twist or _STILL, frame)
        elif (elapsed := message.time - track.stamps[-1]) == 0:
            detail = f'odometry repeats the stamp {message.time:.3f}'
            self._counters.add('repeated_odometry', detail)
        elif elapsed < 0:
            self._counters.add('late_odometry', f'odometry came {-elapsed:.3f} s out of order')
        elif (
            message.pose_noise > _GIVEN_UP
            and message.pose_noise > _LEAP * self._last.pose_noise > 0
        ):
            detail = f'odometry says that its pose is uncertain by {message.pose_noise:.3g} m'
            self._counters.raise_alarm('odometry_given_up', detail)
        elif message.pose and self._is_stale(message):
            if elapsed > _LONGEST_STALL:
                detail = 'the pose in the odometry stands still while its twist says otherwise'
                self._counters.raise_alarm('odometry_inconsistent', detail)
        else:
            if self._counters.alarms:
                self._counters.clear_alarm('odometry_given_up')
            if self._suspect:
                self._settle(self._suspect, message)
            last, twist = track.samples[-1], message.twist
            if twist and not message.pose and math.dist(twist, last.twist) <= LEAST_CHANGE:
                # What `_judge` would do, in a quarter of the time. Most velocities come this way.
                self._append(
                    message, track.extrapolate(last, message.time - last.time), twist, None
                )
            else:
                self._judge(message)

    def continues(self, message: Message) -> bool:
        """Whether `message` could be the next one, whatever its stamp says."""
        return self._follows(self._last, self.track.samples[-1].twist, message, self._usual_span())

    def repeats(self, message: Message) -> bool:
        """Whether the track has `message` already, as far as it can tell."""
        track, sample = self.track.at(message.time, math.inf)
        if message.pose:
            return math.hypot(*step_between(sample.in_odom(track), message.pose)) < _NEAR_ORIGIN / 2
        return abs(sample.time - message.time) < SLACK and sample.twist == message.twist

    def _without_wild_fields(self, message: Message, before: Twist) -> Message:
        """One wild field of a twist keeps its last value, and the rest of the message is used."""
        last = self._last
        if not (last.pose and message.pose and message.twist):
            return message
        seconds = max(message.time - last.time, _SHORTEST_INTERVAL)
        wild = wild_fields(message, before, step_between(last.pose, message.pose), seconds)
        is_gap = seconds > self.track.patience  # in which any possible twist may have begun
        if not any(wild) or (is_gap and not self._is_too_fast(message.twist, 1.0)):
            return message
        v, _, omega = message.twist
        detail = f'a twist read {v:.3g} m/s and {omega:.3g} rad/s, unlike its pose, which is used'
        self._counters.add('odometry_spike', detail)
        fields = zip(last.twist or _STILL, message.twist, wild, strict=True)
        v, lateral, omega = (old if is_wild else new for old, new, is_wild in fields)
        return message._replace(twist=(v, lateral, omega))

    def _is_stale(self, message: Message) -> bool:
        """Some drivers send their pose more often than they update it."""
        if not (message.pose and message.twist and message.pose == self._last.pose):
            return False
        return math.hypot(*message.twist) > _MOVING + SIGMAS * max(
            message.v_noise, message.omega_noise
        )

    def _judge(self, message: Message) -> None:
        last, elapsed = self.track.samples[-1], message.time - self.track.stamps[-1]
        if message.pose and self._has_restarted(message, last.twist, elapsed):
            self._counters.add('odometry_restarted', 'odometry restarted from zero')
            self._rebase(message)
        elif self._follows(self._last, last.twist, message, elapsed):
            self._accept(message)
        elif message.pose and elapsed > self.track.patience:
            self._count(message, 'odometry_jumped', 'the pose is kept')
            self._rebase(message)
        else:
            self._suspect = message
            self.track.append(
                dataclasses.replace(last, time=message.time, pose=self._coast(message))
            )

    def _settle(self, suspect: Message, message: Message) -> None:
        self._suspect = None
        self.track.pop()
        last = self.track.samples[-1]
        span, later = suspect.time - last.time, message.time - suspect.time
        if self._follows(self._last, last.twist, message, span + later, span):
            self._count(suspect, 'odometry_spike', 'one message is ignored')
        elif self._is_real(suspect, message, span, later):
            self._accept(suspect, was_suspect=True)
        elif suspect.pose:
            self._count(suspect, 'odometry_jumped', 'the pose is kept')
            self._note_jump(suspect, last.twist, span)
            self._rebase(suspect)
        else:
            self._count(suspect, 'odometry_spike', 'one message is ignored')

    def _follows(
        self, start: Message, twist: Twist, message: Message, elapsed: float, reach: float = 0.0
    ) -> bool:
        """With `reach`, acceleration is allowed for that long only."""
        if not (start.pose and message.pose):
            is_regular = elapsed <= self.track.patience < math.inf
            if message.pose or message.twist == twist or not is_regular:
                return True
            return not is_sudden(twist, message, reach or elapsed, self.track.interval)
        step = step_between(start.pose, message.pose)
        if self._is_too_fast(step, max(elapsed, _SHORTEST_INTERVAL)):
            return False
        if len(self.track.samples) == 1 and message.twist is None:
            return True  # no velocity is known yet
        excess = self._steps.excess(step, max(elapsed, self.track.interval), twist, message)
        return self._steps.allows(excess, reach or elapsed, message)

    def _is_real(self, suspect: Message, message: Message, span: float, later: float) -> bool:
        """Whether the robot goes on as fast as the suspect message had it going."""
        if not (self._last.pose and suspect.pose and message.pose):
            return self._follows(suspect, suspect.twist or _STILL, message, later)
        first = step_between(self._last.pose, suspect.pose)
        second = step_between(suspect.pose, message.pose)
        scaled = [moved * span / max(later, _STEADY_INTERVAL) for moved in second]
        return math.dist(first, scaled) < _ALIKE * math.hypot(*first) and not self._is_too_fast(
            first, max(span, _SHORTEST_INTERVAL)
        )

    def _has_restarted(self, message: Message, twist: Twist, elapsed: float) -> bool:
        """Whether the position, the yaw or both are back at zero.

        A robot does pass its origin, but only if that is where it was going.
        """
        if not (self._last.pose and message.pose):
            return False
        (x, y, yaw), last = message.pose, self._last.pose
        offset = math.hypot(x, y, min(abs(yaw), abs(wrap(yaw - last[2]))))
        if abs(yaw) < _ZERO_YAW:
            offset = min(offset, math.hypot(x - last[0], y - last[1]))
        speed = math.hypot(*(message.twist or twist))
        if offset > _NEAR_ORIGIN + speed * elapsed:  # it may have driven since, during a gap
            return False
        step = step_between(last, message.pose)
        excess = self._steps.excess(step, max(elapsed, self.track.interval), twist, message)
        return math.hypot(*excess) > _NEAR_ORIGIN + 2 * offset

    def _accept(self, message: Message, was_suspect: bool = False) -> None:
        last, elapsed = self.track.samples[-1], message.time - self.track.stamps[-1]
        if message.pose is None:
            twist = message.twist or _STILL
            changes = abs(twist[0] - last.twist[0]), abs(twist[2] - last.twist[2])
            variances = [
                c * c * elapsed if was_suspect and c > _OUTLANDISH else 0.0 for c in changes
            ]
            self._append(message, self.track.extrapolate(last, elapsed), twist, None, *variances)
            return
        frame = last.odom_in_track or compose(self._coast(message), invert(message.pose))
        x, y, yaw = compose(frame, message.pose)
        pose = x, y, last.pose[2] + wrap(yaw - last.pose[2])
        step, twist, variances = increment(last.pose, pose), last.twist, [0.0, 0.0]
        if elapsed > self.track.patience:
            twist = message.twist or _STILL
        elif elapsed > _STEADY_INTERVAL:
            twist = step[0] / elapsed, step[1] / elapsed, step[2] / elapsed
        if elapsed <= self.track.patience < math.inf:
            self._steps.note(self._steps.excess(step, elapsed, last.twist, message), elapsed)
            if message.twist:
                variances = [*self._twists.variances(step, message.twist, elapsed)]
                self._report_twist()
        self._append(message, pose, twist, frame, *variances)

    def _rebase(self, message: Message) -> None:
        """Move the odom frame, so that the track goes on from where it is."""
        assert message.pose is not None
        pose, last = self._coast(message), self.track.samples[-1]
        twist = last.twist
        if message.time - last.time > self.track.patience:
            twist = message.twist or _STILL
        self._append(message, pose, twist, compose(pose, invert(message.pose)))

    def _coast(self, message: Message) -> Pose:
        """Where the track is at the time of a message that says nothing of it."""
        last = self.track.samples[-1]
        elapsed = message.time - last.time
        is_gap = message.pose and elapsed > min(self.track.patience, _LONGEST_STALL)
        return last.pose if is_gap else self.track.extrapolate(last, elapsed)

    def _append(
        self,
        message: Message,
        pose: Pose,
        twist: Twist,
        odom_in_track: Pose | None,
        position_variance: float = 0.0,
        yaw_variance: float = 0.0,
    ) -> None:
        time, _, _, v_noise, omega_noise, _ = message
        elapsed = time - self.track.stamps[-1] if self.track.stamps else 0.0
        position = v_noise * v_noise * elapsed + position_variance
        yaw = omega_noise * omega_noise * elapsed + yaw_variance
        self.track.append(Sample(time, pose, twist, position, yaw, odom_in_track))
        self._last = message

    def _note_jump(self, message: Message, twist: Twist, span: float) -> None:
        count, then = self._jumps
        self._jumps = count, _ = (count + 1 if message.time - then < _SOON else 1), message.time
        if count >= _RECURRING and self._last.pose and message.pose:
            step = step_between(self._last.pose, message.pose)
            if not self._is_too_fast(step, max(span, _SHORTEST_INTERVAL)):
                self._steps.note(self._steps.excess(step, span, twist, message), span)

    def _count(self, suspect: Message, cause: str, outcome: str) -> None:
        span = suspect.time - self._last.time
        if self._last.pose and suspect.pose:
            step = step_between(self._last.pose, suspect.pose)
            what = f'jumped {math.hypot(*step[:2]):.3g} m and {step[2]:.3g} rad in {span:.3g} s'
            if self._is_too_fast(step, max(span, _SHORTEST_INTERVAL)):
                cause = 'impossible_speed'
        else:
            v, _, omega = suspect.twist or _STILL
            what = f'suddenly read {v:.3g} m/s and {omega:.3g} rad/s'
        self._counters.add(cause, f'odometry {what}: {outcome}')

    def _report_twist(self) -> None:
        if self._twists.disagrees:
            detail = 'the pose in the odometry does not move as its twist says'
            self._counters.raise_alarm('odometry_inconsistent', detail)
        else:
            self._counters.clear_alarm('odometry_inconsistent')

    def _is_too_fast(self, step: Pose, seconds: float) -> bool:
        return (
            math.hypot(step[0], step[1]) > self._max_speed * seconds
            or abs(step[2]) > self._max_turn_rate * seconds
        )

    def _usual_span(self) -> float:
        return min(self.track.patience, max(2 * self.track.interval, _LONGEST_STALL))
