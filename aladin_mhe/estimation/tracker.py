"""One step of the estimator: move the window, admit sightings, solve, and watch for being lost."""

import math
from collections import deque
from collections.abc import Mapping
from time import perf_counter

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.doubt import Doubt
from aladin_mhe.estimation.locator import Locator
from aladin_mhe.estimation.motion import MotionBuilder, increment, slipping
from aladin_mhe.estimation.odometry import Knot, Odometry
from aladin_mhe.estimation.records import Estimate, Residual, SmoothedPose, Timing
from aladin_mhe.estimation.remote import RemoteParts
from aladin_mhe.estimation.sightings import Frame
from aladin_mhe.estimation.window import Array, Window
from aladin_mhe.geometry import Pose, between, compose, wrap
from aladin_mhe.models.rows import Motion
from aladin_mhe.settings import Settings

SLACK = 1e-6  # s: stamps that differ by less are the same

_BETTER = 0.25  # by this share of the sightings, a fix must beat the estimate to replace it
_SLIP_LOOKBACK = 1.5  # s
_WHEN_LOST = np.diag([1.0, 1.0, 0.25])


class Tracker:
    def __init__(
        self, window: Window, remote: RemoteParts | None, settings: Settings, counters: Counters
    ) -> None:
        self.window, self._remote, self._counters = window, remote, counters
        self.motion = MotionBuilder(settings)
        self.settings = settings
        self.status = 'waiting'
        self.locator: Locator | None = self._new_locator()
        """Exists while the pose is unknown or in doubt."""
        self.given: tuple[Pose, Array] | None = None
        """A pose and its covariance, to be taken up by the next step."""
        self._doubt = Doubt()
        self._trusted_calibration: Mapping[str, tuple[float, float]] = {}
        self._track: Pose | None = None  # odometry at the last step
        self._states: deque[tuple[float, Pose]] = deque()  # time and odometry of each real state
        self._unsent: deque[SmoothedPose] = deque()  # states of a window that was emptied

    def step(self, time: float, odometry: Odometry, frames: list[Frame]) -> Estimate | None:
        started = perf_counter()
        window = self.window
        track, knot = odometry.at(time, time + SLACK)
        calibration = window.calibration.tolist()
        motion = self.motion.build(self._track or track, track, knot, calibration)
        if self.locator:
            self.locator.move(motion)
        self._track = track

        if self.given:
            self._start(time, *self.given)
        elif self.status != 'waiting':
            self._advance(time, motion)
        placed = self._place(time, frames, odometry, calibration)
        if self.status == 'waiting':
            if not self._search(time, placed):
                return None
            placed = []  # the fix holds them already
        residuals = self._admit(placed)
        self._solve(time)
        self._watch(time, placed, residuals)
        return self._report(time, started, motion, knot, residuals)

    def forget_pose(self) -> None:
        """Wait for the sightings to give a new one."""
        self._unsent = deque(self.states())
        self._states.clear()
        self.status, self.given, self.locator = 'waiting', None, self._new_locator()

    def lose_odometry(self) -> None:
        """The next step's odometry has nothing to do with the last one's."""
        self._track = None
        if self.status == 'waiting':
            self.locator = self._new_locator()
        elif not self.given:
            x, y, yaw = self.window.mean[:3].tolist()
            self.given = (x, y, yaw), self.window.covariance[:3, :3].copy()

    def restart(self) -> None:
        """Empty the window after a change to its newest belief."""
        if self._states:
            self._unsent = deque(self.states()[:-1])
            self._states = deque([self._states[-1]])
        self.window.restart()

    def states(self) -> list[SmoothedPose]:
        """Every state that has not been given out as smoothed yet, oldest first."""
        poses = self.window.poses[self.window.horizon + 1 - len(self._states) :].tolist()
        pairs = list(zip(self._states, poses, strict=True))[-self.window.horizon :]
        own = [SmoothedPose(time, x, y, wrap(yaw)) for (time, _), (x, y, yaw) in pairs]
        return [*self._unsent, *own]

    def predict(
        self, latest: Estimate, time: float, odometry: Odometry
    ) -> tuple[Pose, Array, Pose]:
        """Pose, covariance and odometry at `time`, from the last step's and the odometry since."""
        track, knot = odometry.at(time, math.inf)
        forward, lateral, turn = increment(self._track or track, track)
        seconds = abs(time - latest.time)
        noises = self.motion.noises(forward, turn, seconds, knot)
        motion = Motion(0.0, forward, lateral, 0.0, turn, seconds * bool(forward or turn), *noises)
        x, y, yaw = self.window.reckon(latest.pose, motion)
        slope = np.array([[1, 0, latest.y - y], [0, 1, x - latest.x], [0, 0, 1]])
        growth = np.diag([max(noises[:2]), max(noises[:2]), noises[2]]) ** 2
        return (
            (x, y, wrap(yaw)),
            slope @ latest.covariance @ slope.T + growth,
            _in_odom(track, knot),
        )

    def _new_locator(self) -> Locator:
        # The paper's bearing is in the map frame, so there one beacon is enough.
        return Locator(self.window, 1 if self.settings.model == 'paper' else 2)

    def _start(self, time: float, pose: Pose, covariance: Array) -> None:
        assert self._track is not None
        self._unsent = deque(state for state in self.states() if state.time < time - SLACK)
        self._states = deque([(time, self._track)])
        self.window.set_pose(pose, covariance)
        self.window.restart()
        self.status, self.given, self.locator, self._doubt = 'tracking', None, None, Doubt()

    def _advance(self, time: float, motion: Motion) -> None:
        assert self._track is not None
        self.window.advance(motion)
        self._states.append((time, self._track))
        if len(self._states) > self.window.horizon + 1:
            self._states.popleft()

    def _place(
        self, time: float, frames: list[Frame], odometry: Odometry, calibration: list[float]
    ) -> list[tuple[Frame, int, Pose]]:
        """Ties each frame to the nearest state: that state's age, and the sensor in its frame."""
        assert self._track is not None
        waiting, placed = self.status == 'waiting', []
        for frame in frames:
            age = round((time - frame.time) / self.settings.period)
            if age >= self.window.horizon or frame.time < odometry.stamps[0] - self.settings.period:
                detail = (
                    f'sightings stamped {time - frame.time:.2f} s ago are older than the window'
                )
                self._counters.add('sighting_too_old', detail, len(frame.ids))
                continue
            age = 0 if waiting else min(age, len(self._states) - 1)
            state_time, state_track = (time, self._track) if waiting else self._states[-1 - age]
            sensor_in_state = frame.mounting[:3]
            if abs(frame.time - state_time) > SLACK:
                x, y, yaw = between(state_track, odometry.at(frame.time, time + SLACK)[0])
                robot_in_state = calibration[0] * x, calibration[0] * y, calibration[2] * yaw
                sensor_in_state = compose(robot_in_state, sensor_in_state)
            placed.append((frame, age, sensor_in_state))
        return placed

    def _admit(self, placed: list[tuple[Frame, int, Pose]]) -> list[Residual]:
        residuals = []
        for (time, sensor, ids, measurements, _, is_depth), age, (x, y, yaw) in placed:
            view = x, y, math.cos(yaw), math.sin(yaw), is_depth
            verdicts = self.window.admit(age, sensor, view, measurements, len(ids))
            source = self.settings.sensors[sensor]
            for name, (along, across, spread, angle, passed) in zip(ids, verdicts, strict=True):
                residuals.append(
                    Residual(time, source, name, along, across, spread, angle, passed > 0)
                )
                if not passed:
                    self._counters.add('outlier', f'landmark {name!r} is not where it is expected')
        return residuals

    def _solve(self, time: float) -> None:
        if self._remote:
            self._remote.waited_on_solves = 0.0
        if failure := self.window.solve():
            self._counters.add('solve_failed', f'coasting on odometry at {time:.2f}: {failure}')
            self.status = 'coasting'
            self.restart()
            return
        self.status = 'tracking'
        if self.settings.detect_slip:
            forward, yaw, forward_variance, yaw_variance = self.window.correction.tolist()
            begins = self.motion.forward_slip.begins(forward, forward_variance)
            if self.motion.turn_slip.begins(yaw, yaw_variance) or begins:
                self._counters.add('slip', 'the robot is not moving as its odometry says')
                self._distrust_recent_odometry()

    def _distrust_recent_odometry(self) -> None:
        """Slip shows some time after it began; this keeps that time out of the calibration."""
        speed_scale, _, turn_scale = self.window.calibration[:3].tolist()
        for row in self.window.motions[-math.ceil(_SLIP_LOOKBACK / self.settings.period) :]:
            m = Motion(*row)
            forward = m.forward + speed_scale * m.scalable_forward
            turn = m.turn + turn_scale * m.scalable_turn
            noises = slipping((m.forward_noise, m.lateral_noise, m.turn_noise), forward, turn)
            row[:] = Motion(forward, 0.0, m.lateral, turn, 0.0, m.seconds, *noises)

    def _search(self, time: float, placed: list[tuple[Frame, int, Pose]]) -> bool:
        assert self.locator is not None
        for frame, _, sensor_in_robot in placed:
            self.locator.add(frame, sensor_in_robot)
        if fix := self.locator.locate(time):
            self._start(time, fix.pose, fix.covariance)
        return fix is not None

    def _watch(
        self, time: float, placed: list[tuple[Frame, int, Pose]], residuals: list[Residual]
    ) -> None:
        """While rejections are frequent, look for a pose that explains the sightings better."""
        doubt = self._doubt
        doubt.observe(time, residuals)
        if doubt.since is None:
            self.locator = None
            return
        if self.locator is None or doubt.since == time:
            self.locator = self._new_locator()
            self._trusted_calibration = self.window.settled_calibration()
        for frame, age, sensor_in_state in placed:
            state_in_robot = between(
                self._states[-1][1], self._states[-1 - min(age, len(self._states) - 1)][1]
            )
            self.locator.add(frame, compose(state_in_robot, sensor_in_state))
        if not doubt.is_serious(time):
            return
        was_lost, doubt.reported = doubt.reported, doubt.reported or doubt.is_lost()
        if doubt.is_lost():
            self.status = 'lost'
            if not was_lost:
                self._counters.add('lost', 'lost: the sightings contradict the pose')
                return
        fix = self.locator.locate(time) if self.settings.relocalise else None
        if fix and fix.agreement >= 1 - doubt.share + _BETTER:
            distance = math.dist(fix.pose[:2], self.window.mean[:2])
            self._counters.add('relocalised', f'found itself again, {distance:.2f} m away')
            self.window.reset_calibration(self._trusted_calibration)
            self._start(time, fix.pose, fix.covariance)

    def _report(
        self, time: float, started: float, motion: Motion, knot: Knot, residuals: list[Residual]
    ) -> Estimate:
        assert self._track is not None
        window, period = self.window, self.settings.period
        x, y, yaw, *calibration = window.mean.tolist()
        covariance = window.covariance[:3, :3].copy()
        if self.status == 'lost':
            covariance += _WHEN_LOST
        smoothed = self._unsent.popleft() if self._unsent else None
        if len(self._states) > window.horizon:
            first = window.poses[0].tolist()
            smoothed = SmoothedPose(self._states[0][0], first[0], first[1], wrap(first[2]))
        speed_scale, speed_bias, turn_scale, turn_bias, curvature = window.calibration[:5].tolist()
        forward = motion.forward + speed_scale * motion.scalable_forward
        turn = motion.turn + turn_scale * motion.scalable_turn + curvature * motion.scalable_forward
        return Estimate(
            time,
            x,
            y,
            wrap(yaw),
            covariance,
            self.status,
            (forward + speed_bias * motion.seconds) / period,
            (turn + turn_bias * motion.seconds) / period,
            _in_odom(self._track, knot),
            dict(zip(window.names, calibration, strict=True)),
            residuals,
            smoothed,
            self._timing(started),
        )

    def _timing(self, started: float) -> Timing:
        engine = self.window.engine
        solver = engine.struct
        waited = solver.exchange_seconds - self._remote.waited_on_solves if self._remote else 0.0
        return Timing(
            perf_counter() - started,
            tuple([part.block.local_seconds for part in engine.parts]),
            max(waited, 0.0),
            solver.coordination_seconds,
            solver.rounds,
            solver.sensitivity_updates,
            8 * int(solver.numbers_up),
            8 * int(solver.numbers_down),
            min(solver.residual, 1e9),
        )


def _in_odom(track: Pose, knot: Knot) -> Pose:
    x, y, yaw = between(knot.odom_in_track, track) if knot.odom_in_track else track
    return x, y, wrap(yaw)
