"""Position tracking: one step moves the window, admits readings, solves, and checks the result."""

import math
import struct
from collections.abc import Mapping
from time import perf_counter

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.belief import Array, Belief
from aladin_mhe.estimation.calibration import check_calibration, learns
from aladin_mhe.estimation.delays import Delays
from aladin_mhe.estimation.global_localisation import GlobalLocaliser, Located
from aladin_mhe.estimation.learning import NoiseLearner
from aladin_mhe.estimation.monitors.consistency import ConsistencyMonitor
from aladin_mhe.estimation.monitors.slip import SlipMonitor
from aladin_mhe.estimation.monitors.survey import Surveyor
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.noise import noise_values
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.estimation.odometry.motion import Stage
from aladin_mhe.estimation.odometry.source import StageSource, State, by_gyro
from aladin_mhe.estimation.readings import ReadingQueue
from aladin_mhe.estimation.records import Estimate, Innovations, Timing
from aladin_mhe.estimation.remote import RemoteParts, Transport
from aladin_mhe.estimation.sensors import Sensor, sensor_named
from aladin_mhe.estimation.timeline import PlacedFrame, Timeline
from aladin_mhe.estimation.unmodelled import UnmodelledError
from aladin_mhe.estimation.window import Window, landmark_table
from aladin_mhe.geometry import ORIGIN, Pose, compose, increment, wrap
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

_BETTER = 0.25  # by this share of the readings, a pose must beat the estimate to replace it
_SLIP_LOOKBACK = 1.5  # s
_NEW_VIEW = 2.0  # s since a landmark was last seen
_REVIEW = 1.0  # s between the checks that are not urgent
_VAGUE = 1.0  # m^2: dead reckoning is then too ill-conditioned to be worth a solve
_GYRO_READING = struct.Struct('5d')


class Tracker:
    window: Window
    learner: NoiseLearner | None

    def __init__(
        self,
        landmarks: LandmarkMap,
        settings: Settings,
        counters: Counters,
        transport: Transport | None,
    ) -> None:
        self.settings, self._landmarks, self._counters = settings, landmarks, counters
        self.readings = ReadingQueue(landmarks, counters)
        self.source = StageSource(settings, counters)
        self.timeline = Timeline(settings.horizon, settings.period)
        self.delays = Delays(counters)
        self.status = 'waiting'
        self.given: tuple[Pose, Array] | None = None
        """A pose and its covariance, to be taken up by the next step."""
        self._remote = transport and RemoteParts(transport, counters)
        self._table = landmark_table(landmarks)
        self._build([sensor_named(name, settings, landmarks) for name in settings.sensors])
        self.localiser: GlobalLocaliser | None = self._new_localiser()
        """Exists while the pose is unknown or in doubt."""
        self._consistency = ConsistencyMonitor(counters)
        self._slip = SlipMonitor(settings.period, counters)
        self._surveyor = Surveyor(landmarks, self._table, counters)
        self._unmodelled = UnmodelledError(landmarks)
        self._trusted_calibration: Mapping[str, tuple[float, float]] = {}
        self._before_gap: tuple[Belief, State] | None = None
        self._next_review = -math.inf
        self._unconverged = 0

    def step(self, time: float) -> Estimate | None:
        started, window, before = perf_counter(), self.window, self.source.last
        state, stage = self.source.next(time, window.calibration)
        if self._slip.steps_left and self.settings.detect_slip:
            stage = motion.slipping(stage, window.calibration)
        if self.localiser:
            self.localiser.move(by_gyro(stage, state))

        if self.given:
            self._start(*self.given)
        elif self.status != 'waiting':
            self._advance(before, state, stage)
        innovations = (
            self._admit_gyro(state) if state.gyro and len(self.timeline.states) > 1 else []
        )
        placed = self._place(state)

        if self.status == 'waiting':
            if (found := self._search(placed, time)) is None:
                return None
            self._start(found.pose, found.covariance)
            innovations, is_new_view = found.innovations, True
            if outliers := sum(int((f.table()[:, -1] == 0).sum()) for f in innovations):
                self._counters.add('outlier', count=outliers)
        else:
            is_new_view = self._admit(placed, innovations, time)
        self._solve(is_new_view)
        if time >= self._next_review:
            self._review(time)
        return self._estimate(started, state, stage, innovations)

    def predict(self, time: float) -> tuple[Belief, Pose] | None:
        """The newest belief carried to `time`, and the pose in the odom frame then."""
        if not self.source.last:
            return None
        stage, robot_in_odom = self.source.between(self.source.last, time)
        return self.window.predict(self.window.newest.copy(), stage), robot_in_odom

    def sensor_index(self, name: str) -> int:
        """A built-in sensor joins the window when it is first asked for."""
        names = [sensor.name for sensor in self.window.sensors]
        if name not in names:
            old, learnt = self.window, self.learner.values() if self.learner else {}
            self.timeline.close(old, self.source.last.time if self.source.last else math.inf)
            self._build([*old.sensors, sensor_named(name, self.settings, self._landmarks)])
            shared = slice(old.dimension)  # the new sensor's calibration comes after the others'
            self.window.newest.mean[shared] = old.newest.mean[shared]
            self.window.newest.covariance[shared, shared] = old.newest.covariance[shared, shared]
            if self.learner:
                self.learner.resume(learnt)
            self.localiser = self.localiser and self._new_localiser()
            self._before_gap = None
            self.restart()
            return len(names)
        return names.index(name)

    def configure(self, settings: Settings) -> None:
        """Apply the settings that can change while running."""
        self.settings, window = settings, self.window
        window.sensors = [sensor_named(s.name, settings, self._landmarks) for s in window.sensors]
        window.configure(settings)
        learnt = self.learner.values() if self.learner else {}
        self.learner = self._new_learner()
        if self.learner:
            self.learner.resume(learnt)

    def forget_pose(self) -> None:
        """Wait for the readings to give a new one."""
        self.timeline.close(self.window, math.inf)
        self.status, self.given = 'waiting', None
        self._consistency = ConsistencyMonitor(self._counters)
        self.localiser = self._new_localiser()

    def lose_odometry(self) -> None:
        """The next step's odometry has nothing to do with the last one's."""
        self.source = StageSource(self.settings, self._counters)
        self._connect_gyro()
        self.readings.clear()
        self.timeline.close(self.window, math.inf)
        self._next_review = -math.inf
        if self.status == 'waiting':
            self.localiser = self._new_localiser()
        elif not self.given:
            self.given = self.window.newest.pose, self.window.newest.covariance[:3, :3].copy()

    def shift(self, seconds: float) -> None:
        """Follow a step of the clock, across which the odometry goes on."""
        self.source.shift(seconds)
        self.timeline.shift(seconds)
        self.readings.clear()
        self.window.forget_readings()
        self._consistency.shift(seconds)
        self._next_review, self._before_gap = -math.inf, None
        self.localiser = self._new_localiser() if self.status == 'waiting' else None
        self.restart()

    def restart(self) -> None:
        """Empty the window, and go on from its newest belief."""
        if self.status != 'waiting' and (state := self.source.last):
            self.timeline.close(self.window, state.time)
            self.timeline.states.append(state)
        self.window.restart()
        if self.learner:
            self.learner.restart()

    def _build(self, sensors: list[Sensor]) -> None:
        self.window = Window(self.settings, sensors, self._table)
        if self._remote:
            self._remote.serve(self.window)
        self.readings.configure(sensors)
        self.delays.follow(self.window)
        self.learner = self._new_learner()
        self._connect_gyro()

    def _connect_gyro(self) -> None:
        names = [value.name for value in self.window.values]
        if GYRO in self.settings.built_in and f'{GYRO}.omega_scale' in names:
            self._gyro = [sensor.name for sensor in self.window.sensors].index(GYRO)
            self.source.add_gyro(names.index(f'{GYRO}.omega_scale'), self.settings.max_turn_rate)

    def _new_learner(self) -> NoiseLearner | None:
        values = noise_values(self.settings, self.window.sensors)
        if learns(self.settings) and any(value.is_open for value in values):
            return NoiseLearner(self.window, values, self.settings.period)
        return None

    def _new_localiser(self) -> GlobalLocaliser:
        # In doubt, the gate has already judged and counted each reading.
        return GlobalLocaliser(self.window, self._counters if self.status == 'waiting' else None)

    def _start(self, pose: Pose, covariance: Array) -> None:
        self.status, self.given, self.localiser, self._before_gap = 'tracking', None, None, None
        self._consistency = ConsistencyMonitor(self._counters)
        self._surveyor.forget()
        self.window.newest.set_pose(pose, covariance)
        self.window.forget_readings()
        self.restart()

    def _advance(self, before: State | None, state: State, stage: Stage) -> None:
        if self._before_gap and not state.is_missing:
            self._close_gap(*self._before_gap, state)
            return
        if state.is_missing and state.sample.odom_in_track and before and not self._before_gap:
            self._before_gap = self.window.newest.copy(), before
        self.window.advance(stage)
        self.timeline.states.append(state)

    def _close_gap(self, belief: Belief, start: State, end: State) -> None:
        """Odometry poses are back, and tell the whole way since `start` in one step.

        Sightings may have told the same way meanwhile, so adding that step would count it twice.
        Odometry's account stands, unless theirs is clearly better.
        """
        window, seconds, period = self.window, end.time - start.time, self.settings.period
        bridge = motion.plain_stage(increment(start.track, end.track), seconds, end.sample)
        if end.sample.odom_in_track != start.sample.odom_in_track:  # it lost its frame meanwhile
            motion.allow_for_gap(bridge, start.twist, 0.0, seconds)
        last = motion.plain_stage(ORIGIN, period, end.sample)
        motion.allow_for_gap(last, start.twist, 0.0, 2 * period)
        by_odometry = window.predict(belief, bridge).covariance[:2, :2].trace()
        if not window.predict(window.newest, last).covariance[:2, :2].trace() < by_odometry / 4:
            window.newest.take(belief)
        self._before_gap = None
        self.localiser = self.localiser and self._new_localiser()
        self.restart()

    def _admit_gyro(self, state: State) -> list[Innovations]:
        assert state.gyro is not None
        reading = _GYRO_READING.pack(len(self._landmarks), *state.gyro)
        view = (0.0,) * c.VIEW_TIME + (state.time,)
        _, numbers = self.window.admit(0, self._gyro, view, reading, 1)
        return [Innovations(state.time, GYRO, [''], ('omega',), numbers)]

    def _place(self, state: State) -> list[PlacedFrame]:
        placed, window, track = [], self.window, self.source.track
        for frame in self.readings.due(state.time):
            delay = window.calibration[self.delays.places[frame.sensor]]
            time = frame.time - delay - self.settings.odometry_delay
            self.delays.last_frames[frame.sensor] = frame
            if frame.time < track.start - self.settings.period:
                self._counters.add('before_first_odometry', count=len(frame.ids))
            elif time > state.odometry_time + self.settings.period:
                self.readings.push(frame)  # its odometry has yet to come
            elif entry := self.timeline.place(frame, time, delay, state, track, window):
                placed.append(entry)
            else:
                ago = state.odometry_time - time
                detail = f'sightings from {ago:.2f} s ago are older than the window'
                self._counters.add('sighting_too_old', detail, len(frame.ids))
        return placed

    def _admit(
        self, placed: list[PlacedFrame], innovations: list[Innovations], time: float
    ) -> bool:
        """Returns whether a landmark has come into view."""
        window, monitor = self.window, self._consistency
        was_doubted, was_lost, is_new_view = monitor.since is not None, monitor.is_lost, False
        for frame, age, view in placed:
            sensor, count = window.sensors[frame.sensor], len(frame.ids)
            whole, numbers = window.admit(age, frame.sensor, view, frame.readings, count)
            own = Innovations(frame.time, sensor.name, frame.ids, sensor.channels, numbers)
            needed = sensor.model.least_landmarks
            sources = frame.ids if needed else [sensor.name] * count
            is_new_view = is_new_view or monitor.has_missed(sources, time - _NEW_VIEW)
            monitor.observe(
                time, sources, own.table()[:, -1].tolist() if whole < count else None, needed
            )
            if whole < count or self._surveyor.moved:
                own = self._review_frame(own, age, view, whole < count)
            innovations.append(own)
        if monitor.since is not None:
            self._doubt(placed, time, not was_doubted, monitor.is_lost and not was_lost)
        else:
            self.localiser = None
            if was_lost and monitor.is_unconfirmed:  # it may have slid around its one landmark
                window.newest.covariance[:3, :3] += self._unmodelled.when_lost
                self.restart()
        return is_new_view

    def _review_frame(
        self, frame: Innovations, age: int, view: tuple[float, ...], has_outliers: bool
    ) -> Innovations:
        """The rare part of admitting a frame: outliers, and landmarks that have moved."""
        sensor_in_map = compose(self.window.poses[-1 - age].tolist(), (view[0], view[1], view[2]))
        shown = self._surveyor.against_map(frame, sensor_in_map)
        if has_outliers and (count := int((frame.table()[:, -1] == c.REJECTED).sum())):
            self._counters.add('outlier', count=count)
            self._unmodelled.note_rejections(frame, self.window)
            if self.settings.resurvey:
                self._surveyor.review(frame, sensor_in_map, self._consistency)
        return shown

    def _doubt(
        self, placed: list[PlacedFrame], time: float, is_new: bool, newly_lost: bool
    ) -> None:
        """While rejections are frequent, look for a pose that explains the readings better."""
        window, monitor = self.window, self._consistency
        if is_new or not self.localiser:
            self.localiser = self._new_localiser()
            self._trusted_calibration = window.calibration_in(window.arrival)
        if newly_lost:
            self._counters.add('lost', 'lost: the sightings contradict the pose')
        attempt = monitor.is_serious and self.settings.relocalise and not newly_lost
        found = self._search(placed, time if attempt else None)
        if found and found.agreement >= 1 - monitor.share + _BETTER:
            distance = math.dist(found.pose[:2], window.newest.pose[:2])
            self._counters.add('relocalised', f'found itself again, {distance:.2f} m away')
            window.reset_calibration(self._trusted_calibration)
            self._start(found.pose, found.covariance)

    def _search(self, placed: list[PlacedFrame], time: float | None) -> Located | None:
        assert self.localiser is not None
        for entry in placed:
            self.localiser.add(entry.frame, entry.view, self.timeline.in_newest(entry))
        return None if time is None else self.localiser.locate(time)

    def _solve(self, is_new_view: bool) -> None:
        window = self.window
        if self._remote:
            self._remote.waited_on_solves = 0.0
        self.status = 'lost' if self._consistency.is_lost else 'tracking'
        covariance = window.newest.c.covariance
        if covariance[0] + covariance[len(window.newest.mean) + 1] > _VAGUE and window.is_empty:
            window.skip_solve()
        elif failure := window.solve():
            self._counters.add('solve_failed', f'coasting on odometry, since {failure}')
            self.status = 'coasting'
            self.restart()
            return
        self._check_convergence()
        if self.settings.detect_slip and self._slip.begins(window.c.correction, is_new_view):
            # Slip shows some time after it began; this keeps that time out of the calibration.
            for age in range(min(math.ceil(_SLIP_LOOKBACK / self.settings.period), window.horizon)):
                stage = window.stages[-1 - age].tolist()
                window.revise(age, motion.slipping(stage, window.calibration))
        if self.learner:
            self.learner.step(is_trusted=not (self._slip.steps_left or self._consistency.is_lost))

    def _check_convergence(self) -> None:
        """A step may end at its budget. Step after step far from the optimum is a fault."""
        engine = self.window.engine.c
        if not engine.converged and engine.stationarity > 1.0:
            self._unconverged += 1
            if self._unconverged * self.settings.period >= _REVIEW:
                detail = 'solves end far from the optimum: raise max_rounds or time_budget'
                self._counters.raise_alarm('not_converged', detail)
        elif self._unconverged:
            self._unconverged = 0
            self._counters.clear_alarm('not_converged')

    def _review(self, time: float) -> None:
        self._next_review = time + _REVIEW
        window = self.window
        self.delays.review(window)
        self.source.learnt_delay = self.delays.of_odometry
        self._unmodelled.review(self._consistency.fitted, time, window)
        values = dict(zip(window.names, window.newest.c.mean[3 : window.dimension], strict=True))
        check_calibration(window.values, values, self._counters)
        self.source.forget(time - (window.horizon + 1) * self.settings.period)

    def _estimate(
        self, started: float, state: State, stage: Stage, innovations: list[Innovations]
    ) -> Estimate:
        window, period = self.window, self.settings.period
        x, y, yaw, *calibration = window.newest.c.mean[0 : window.dimension]
        forward, turn = motion.true_motion(by_gyro(stage, state), window.calibration)
        v, omega = forward / period, turn / period
        estimate = Estimate(
            state.time,
            x,
            y,
            wrap(yaw),
            self.covariance(window.newest, v, omega),
            self.status,
            v,
            omega,
            state.sample.in_odom(state.track),
            dict(zip(window.names, calibration, strict=True)),
            [],
            self.timeline.leaving(window),
            self._timing(started),
            innovations,
            tuple(self._counters.alarms),
        )
        del estimate.residuals  # so that they are made from the innovations, if anybody asks
        return estimate

    def covariance(self, belief: Belief, v: float, omega: float) -> Array:
        """Of the pose, with the errors that the window knows nothing of."""
        covariance = belief.covariance[:3, :3] + self._unmodelled.of_map
        if self.status == 'lost':
            covariance += self._unmodelled.when_lost
        if seconds := self.delays.time_deviation:
            yaw = belief.c.mean[2]
            way = seconds * np.array([v * math.cos(yaw), v * math.sin(yaw), omega])
            covariance += np.outer(way, way)
        return covariance

    def _timing(self, started: float) -> Timing:
        engine = self.window.engine.c
        waited = engine.exchange_seconds - self._remote.waited_on_solves if self._remote else 0.0
        return Timing(
            perf_counter() - started,
            tuple(engine.local_seconds[0 : engine.part_count]),
            max(waited, 0.0),
            engine.coordination_seconds,
            engine.rounds,
            engine.sensitivity_updates,
            8 * int(engine.numbers_up),
            8 * int(engine.numbers_down),
            min(engine.step_norm, 1e9),
        )
