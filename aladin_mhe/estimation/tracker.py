"""One step of the estimator: move the window, admit sightings, solve, and watch for being lost."""

import math
from collections.abc import Mapping
from time import perf_counter

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.doubt import Doubt
from aladin_mhe.estimation.locator import Fix, Locator
from aladin_mhe.estimation.motion import MotionBuilder, velocity
from aladin_mhe.estimation.odometry.track import Track
from aladin_mhe.estimation.records import Estimate, Residual, Timing, maker
from aladin_mhe.estimation.remote import RemoteParts
from aladin_mhe.estimation.sightings import SightingQueue
from aladin_mhe.estimation.survey import Surveyor
from aladin_mhe.estimation.timeline import PlacedFrame, Timeline
from aladin_mhe.estimation.window import Array, Window
from aladin_mhe.geometry import Pose, compose, wrap
from aladin_mhe.models.rows import Motion
from aladin_mhe.settings import Settings

_BETTER = 0.25  # by this share of the sightings, a fix must beat the estimate to replace it
_WHEN_LOST = np.diag([1.0, 1.0, 0.25])  # added to the covariance that is given out

_residual, _timing = maker(Residual), maker(Timing)


class Tracker:
    def __init__(
        self,
        window: Window,
        sightings: SightingQueue,
        remote: RemoteParts | None,
        settings: Settings,
        counters: Counters,
    ) -> None:
        self._window, self._sightings, self._remote = window, sightings, remote
        self._counters = counters
        self.motion = MotionBuilder(settings, counters)
        self.settings = settings
        self.timeline = Timeline(window, settings.period, counters)
        self.status = 'waiting'
        self.locator: Locator | None = self._new_locator()
        """Exists while the pose is unknown or in doubt."""
        self.given: tuple[Pose, Array] | None = None
        """A pose and its covariance, to be taken up by the next step."""
        self._doubt = Doubt()
        self._surveyor = Surveyor(sightings, counters)
        self._trusted_calibration: Mapping[str, tuple[float, float]] = {}
        self._now: tuple[float, Pose] = math.nan, (0.0, 0.0, 0.0)  # the step's time and odometry

    def step(self, time: float, odometry: Track) -> Estimate | None:
        started = perf_counter()
        window = self._window
        track, knot = odometry.at(time - self.settings.odometry_delay, time)
        self._now = time, track
        motion = self.motion.build(track, knot, window.calibration)
        if self.locator:
            self.locator.move(motion)

        if self.given:
            self._start(*self.given)
        elif self.status != 'waiting':
            window.advance(motion)
            self.timeline.append(time, track)
        placed = self.timeline.place(
            self._sightings.due(time), self._now, odometry, self.settings.odometry_delay
        )

        if self.status == 'waiting':
            if (fix := self._search(placed)) is None:
                return None
            self._start(fix.pose, fix.covariance)
            residuals = fix.residuals
            if outliers := sum(not residual.accepted for residual in residuals):
                self._counters.add('outlier', count=outliers)
        else:
            residuals = self._admit(placed)
            self._watch(placed, residuals)
        self._solve()
        return self._report(started, motion, knot.in_odom(track), residuals)

    def forget_pose(self) -> None:
        """Wait for the sightings to give a new one."""
        self.timeline.close(math.inf)
        self.status, self.given = 'waiting', None
        self.locator = self._new_locator()

    def lose_odometry(self) -> None:
        """The next step's odometry has nothing to do with the last one's."""
        self.motion.track = None
        self.timeline.close(math.inf)
        if self.status == 'waiting':
            self.locator = self._new_locator()
        elif not self.given:
            x, y, yaw = self._window.mean[:3]
            self.given = (x, y, yaw), self._window.covariance[:3, :3].copy()

    def restart(self) -> None:
        """Empty the window, and go on from its newest belief."""
        if self.status != 'waiting':
            self.timeline.close(self._now[0])
            self.timeline.append(*self._now)
        self._window.restart()

    def _new_locator(self) -> Locator:
        # In doubt, the gate has already judged and counted each sighting.
        return Locator(
            self._window, self.settings, self._counters if self.status == 'waiting' else None
        )

    def _start(self, pose: Pose, covariance: Array) -> None:
        self.status, self.given, self.locator, self._doubt = 'tracking', None, None, Doubt()
        self._surveyor.forget()
        self._window.set_pose(pose, covariance)
        self.restart()

    def _admit(self, placed: list[PlacedFrame]) -> list[Residual]:
        residuals: list[Residual] = []
        for entry in placed:
            frame, age, (x, y, yaw) = entry
            view = x, y, math.cos(yaw), math.sin(yaw), frame.is_depth
            count, time, sensor = len(frame.ids), frame.time, self.settings.sensors[frame.sensor]
            accepted, verdicts = self._window.admit(
                age, frame.sensor, view, frame.measurements, count
            )
            own = [
                _residual((time, sensor, name, *verdict))
                for name, verdict in zip(frame.ids, verdicts, strict=True)
            ]
            self._surveyor.note(time, frame.ids if accepted == count else _accepted(own))
            if accepted < count or self._sightings.moved:
                self._review(entry, own)
            residuals += own
        return residuals

    def _review(self, placed: PlacedFrame, residuals: list[Residual]) -> None:
        """The rare part of admitting a frame: outliers, and landmarks that have moved."""
        frame = placed.frame
        sensor_in_map = compose(
            self._window.poses[-1 - placed.age].tolist(), placed.sensor_in_state
        )
        for k, (residual, seen) in enumerate(zip(residuals, frame.unpack(), strict=True)):
            if residual.id in self._sightings.moved:
                residuals[k] = self._surveyor.against_map(residual, sensor_in_map)
            if not residual.accepted:
                self._counters.add('outlier', f'landmark {residual.id!r} is not where expected')
                if self.settings.resurvey and not (frame.is_depth or seen.height):
                    self._surveyor.rejected(frame.time, residual.id, seen, sensor_in_map)

    def _solve(self) -> None:
        if self._remote:
            self._remote.waited_on_solves = 0.0
        if failure := self._window.solve():
            self._counters.add('solve_failed', f'coasting on odometry, since {failure}')
            self.status = 'coasting'
            self.restart()
        else:
            self.status = 'lost' if self._doubt.is_lost else 'tracking'
            self.motion.review(self._window)

    def _search(self, placed: list[PlacedFrame], attempt: bool = True) -> Fix | None:
        assert self.locator is not None
        for entry in placed:
            self.locator.add(entry.frame, self.timeline.sensor_in_robot(entry))
        return self.locator.locate(self._now[0]) if attempt else None

    def _watch(self, placed: list[PlacedFrame], residuals: list[Residual]) -> None:
        """While rejections are frequent, look for a pose that explains the sightings better."""
        doubt, time, was_lost = self._doubt, self._now[0], self._doubt.is_lost
        doubt.observe(time, residuals)
        if doubt.since is None:
            self.locator = None
            return
        if doubt.since == time:
            self.locator = self._new_locator()
            self._trusted_calibration = self._window.settled_calibration()
        if newly_lost := doubt.is_lost and not was_lost:
            self._counters.add('lost', 'lost: the sightings contradict the pose')
        fix = self._search(placed, doubt.is_serious and self.settings.relocalise and not newly_lost)
        if fix and fix.agreement >= 1 - doubt.share + _BETTER:
            distance = math.dist(fix.pose[:2], self._window.mean[:2])
            self._counters.add('relocalised', f'found itself again, {distance:.2f} m away')
            self._window.reset_calibration(self._trusted_calibration)
            self._start(fix.pose, fix.covariance)

    def _report(
        self, started: float, motion: Motion, robot_in_odom: Pose, residuals: list[Residual]
    ) -> Estimate:
        window = self._window
        x, y, yaw, *calibration = window.mean[:]
        covariance = window.pose_covariance.copy()
        if self.status == 'lost':
            covariance += _WHEN_LOST
        v, omega = velocity(motion, window.calibration, self.settings.period)
        return Estimate(
            self._now[0],
            x,
            y,
            wrap(yaw),
            covariance,
            self.status,
            v,
            omega,
            robot_in_odom,
            dict(zip(window.names, calibration, strict=True)),
            residuals,
            self.timeline.leaving(),
            self._timing(started),
        )

    def _timing(self, started: float) -> Timing:
        engine = self._window.engine
        solver = engine.c
        waited = solver.exchange_seconds - self._remote.waited_on_solves if self._remote else 0.0
        fields = (
            perf_counter() - started,
            tuple(engine.local_seconds.tolist()),
            max(waited, 0.0),
            solver.coordination_seconds,
            solver.rounds,
            solver.sensitivity_updates,
            8 * int(solver.numbers_up),
            8 * int(solver.numbers_down),
            min(solver.step_norm, 1e9),
        )
        return _timing(fields)


def _accepted(residuals: list[Residual]) -> list[str]:
    return [residual.id for residual in residuals if residual.accepted]
