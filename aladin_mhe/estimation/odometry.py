"""Dead reckoning: the pose that raw odometry gives at any time, from velocities or from poses."""

import math
from bisect import bisect_right
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.records import maker
from aladin_mhe.geometry import Pose, arc, between, compose, wrap
from aladin_mhe.settings import Settings

SLACK = 1e-6  # s: stamps that differ by less are the same

_ORIGIN: Pose = (0.0, 0.0, 0.0)
_SHORTEST_INTERVAL = 0.02  # s: messages stamped in bursts would otherwise imply any speed
_STEADY_INTERVAL = 1e-3  # s: over less than this, a difference of poses gives no velocity


class Knot(NamedTuple):
    """One message. `pose` lies on a track that is continuous even where the odom frame jumps."""

    pose: Pose
    v: float
    omega: float
    position_variance: float
    """What the message's own noise adds in a second; 0 if it is not known."""
    yaw_variance: float
    odom_in_track: Pose | None
    """None if the message was a velocity."""

    def in_odom(self, track: Pose) -> Pose:
        """A pose on the track, in the odom frame as it was at this message."""
        x, y, yaw = between(self.odom_in_track, track) if self.odom_in_track else track
        return x, y, wrap(yaw)


_knot = maker(Knot)


class Odometry:
    def __init__(self, settings: Settings, counters: Counters) -> None:
        self._settings, self._counters = settings, counters
        self._delay = settings.odometry_delay
        self._timeout = settings.odometry_timeout or math.inf
        self.start = math.nan
        """The first stamp."""
        self.stamps: list[float] = []
        self._knots: list[Knot] = []

    def add_velocity(
        self, time: float, v: float, omega: float, v_noise: float, omega_noise: float
    ) -> None:
        if abs(v) > self._settings.max_speed or abs(omega) > self._settings.max_turn_rate:
            detail = f'odometry of {v:.3g} m/s and {omega:.3g} rad/s is past max_speed or '
            self._counters.add('impossible_speed', detail + 'max_turn_rate, and is ignored')
        elif not self.stamps:
            self._append(time, Knot(_ORIGIN, v, omega, 0.0, 0.0, None))
        elif (elapsed := self._interval(time)) > 0:
            pose = self._carry(self._knots[-1], elapsed)
            variances = v_noise * v_noise * elapsed, omega_noise * omega_noise * elapsed
            self._append(time, _knot((pose, v, omega, *variances, None)))

    def add_pose(
        self, time: float, x: float, y: float, yaw: float, v_noise: float, omega_noise: float
    ) -> None:
        robot_in_odom = x, y, yaw
        if not self.stamps:
            self._append(time, Knot(robot_in_odom, 0.0, 0.0, 0.0, 0.0, _ORIGIN))
            return
        if (elapsed := self._interval(time)) <= 0:
            return
        last = self._knots[-1]
        odom_in_track = last.odom_in_track or _ORIGIN
        x, y, yaw = compose(odom_in_track, robot_in_odom)
        turn = wrap(yaw - last.pose[2])
        pose = x, y, last.pose[2] + turn
        v, omega = last.v, last.omega
        if self._has_jumped(last, pose, robot_in_odom, elapsed):
            pose = self._carry(last, min(elapsed, 0.2))
            odom_in_track = compose(pose, between(robot_in_odom, _ORIGIN))
        elif elapsed > _STEADY_INTERVAL:
            ahead, left, _ = between(last.pose, pose)
            v = (ahead * math.cos(turn / 2) + left * math.sin(turn / 2)) / elapsed
            omega = turn / elapsed
        variances = v_noise * v_noise * elapsed, omega_noise * omega_noise * elapsed
        self._append(time, _knot((pose, v, omega, *variances, odom_in_track)))

    def at(self, time: float, known: float) -> tuple[Pose, Knot]:
        """The track at `time`, from messages stamped up to `known`, and the message in force."""
        stamps, time, known = self.stamps, time - self._delay, known + SLACK
        k = bisect_right(stamps, time if time < known else known) - 1
        if k < 0:
            return self._knots[0].pose, self._knots[0]
        knot, elapsed = self._knots[k], time - stamps[k]
        if knot.odom_in_track is None or k + 1 == len(stamps) or stamps[k + 1] > known:
            return self._carry(knot, elapsed), knot
        share = elapsed / (stamps[k + 1] - stamps[k])
        (x, y, yaw), end = knot.pose, self._knots[k + 1].pose
        pose = (x + share * (end[0] - x), y + share * (end[1] - y), yaw + share * (end[2] - yaw))
        return pose, knot

    def forget(self, before: float) -> None:
        old = bisect_right(self.stamps, before - max(self._delay, 0.0)) - 1
        if old > 0:
            del self.stamps[:old], self._knots[:old]

    def _append(self, time: float, knot: Knot) -> None:
        if not self.stamps:
            self.start = time
        self.stamps.append(time)
        self._knots.append(knot)

    def _carry(self, knot: Knot, elapsed: float) -> Pose:
        if elapsed > self._timeout:
            elapsed = self._timeout
        return compose(knot.pose, arc(knot.v * elapsed, knot.omega * elapsed))

    def _interval(self, time: float) -> float:
        elapsed = time - self.stamps[-1]
        if elapsed == 0:
            self._counters.add('repeated_odometry', f'odometry repeats the stamp {time:.3f}')
        elif elapsed < 0:
            self._counters.add('late_odometry', f'odometry came {-elapsed:.3f} s out of order')
        return elapsed

    def _has_jumped(self, last: Knot, pose: Pose, robot_in_odom: Pose, elapsed: float) -> bool:
        span = max(elapsed, _SHORTEST_INTERVAL)
        distance, turn = math.dist(pose[:2], last.pose[:2]), abs(pose[2] - last.pose[2])
        # A robot does pass its origin, but not much faster than it was just going.
        unexplained = (
            distance - 2 * abs(last.v) * span > 0.1 or turn - 2 * abs(last.omega) * span > 0.3
        )
        if unexplained and math.hypot(*robot_in_odom) < 0.1:
            self._counters.add('odometry_restarted', 'odometry restarted from zero')
        elif (
            distance > self._settings.max_speed * span or turn > self._settings.max_turn_rate * span
        ):
            detail = f'odometry jumped {distance:.3g} m and {turn:.3g} rad in {elapsed:.3g} s'
            self._counters.add('impossible_speed', detail)
        else:
            return False
        return True
