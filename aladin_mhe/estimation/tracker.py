"""Position tracking: each step predicts, associates, solves, checks and publishes."""

import dataclasses
import math
from collections.abc import Mapping
from time import perf_counter

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.admission import Admission
from aladin_mhe.estimation.exchange.workers import Transport, Workers
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.calibration import curvature_prior
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.inputs.sensors import Sensor, sensor_named
from aladin_mhe.estimation.inputs.stream import Tick
from aladin_mhe.estimation.inputs.timeline import PlacedFrame, Timeline
from aladin_mhe.estimation.learning.delays import Delays
from aladin_mhe.estimation.learning.schedule import Learning
from aladin_mhe.estimation.learning.stated import StatedNoise
from aladin_mhe.estimation.learning.unmodelled import UnmodelledError
from aladin_mhe.estimation.localisation.anchors import AnchorLocaliser
from aladin_mhe.estimation.localisation.pattern import PatternLocaliser
from aladin_mhe.estimation.localisation.recovery import Recovery
from aladin_mhe.estimation.monitors.arbiter import Arbiter
from aladin_mhe.estimation.monitors.calibration import CalibrationMonitor
from aladin_mhe.estimation.monitors.convergence import ConvergenceMonitor
from aladin_mhe.estimation.monitors.layout import LayoutMonitor
from aladin_mhe.estimation.monitors.mounting_yaw import MountingYawMonitor
from aladin_mhe.estimation.monitors.slip import SlipMonitor
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.estimation.odometry.gap import GapBridge
from aladin_mhe.estimation.odometry.source import StageSource, State
from aladin_mhe.estimation.output import Output
from aladin_mhe.estimation.records import Estimate, SmoothedPose
from aladin_mhe.estimation.status import COASTING, WAITING, Finding, status_after
from aladin_mhe.estimation.step import (
    Action,
    DistrustWheels,
    Monitor,
    Relocate,
    Restart,
    Stale,
    Step,
)
from aladin_mhe.estimation.walls.localiser import WallLocaliser
from aladin_mhe.geometry import Pose
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

_REVIEW = 1.0  # s between the checks that are not urgent


class Tracker:
    def __init__(
        self,
        landmarks: LandmarkMap,
        settings: Settings,
        counters: Counters,
        transport: Transport | None,
    ) -> None:
        self.status = WAITING
        self.given: Relocate | None = None
        """A pose for the next step to start from."""
        self._settings = self._first_settings = settings
        self._landmarks, self._counters = landmarks, counters
        self._workers = Workers(transport, counters, settings.subwindows) if transport else None
        self._is_slipping, self._next_review = False, -math.inf

        self._source, self._gap = StageSource(settings, counters), GapBridge()
        self._delays = delays = Delays(settings.odometry_delay, counters)
        self._timeline = Timeline(settings, delays, counters)
        self._admission = admission = Admission(landmarks, counters)
        anchors = AnchorLocaliser(landmarks, admission.surveyor, counters)
        unmodelled = UnmodelledError(landmarks, anchors.consistency.fitted)
        self.walls = WallLocaliser(counters)
        localisers = [anchors, PatternLocaliser(admission, counters), self.walls]
        self._arbiter = Arbiter(admission.grid, counters)
        self.recovery = Recovery(localisers, self._arbiter, counters)
        self.learning = Learning()
        self._stated = StatedNoise(self.learning, counters)
        self._output = Output(self.recovery, unmodelled, delays, counters)
        self._build([self._sensor(name) for name in settings.sensors])
        self._monitors: list[Monitor] = [
            ConvergenceMonitor(counters),
            SlipMonitor(settings.period, self.learning.names, counters),
            self.learning,
            delays.search,
            CalibrationMonitor(counters),
            LayoutMonitor(admission.surveyor),
            MountingYawMonitor(counters),
            delays,
            unmodelled,
        ]

    def step(self, tick: Tick) -> Estimate | None:
        started = perf_counter()
        step = self._predict(tick)
        self._associate(step, tick.frames)
        if step.status == WAITING:
            return None
        self._solve(step)
        self._check(step)
        return self._output.estimate(step, started)

    def _predict(self, tick: Tick) -> Step:
        """Move the window on by one period of odometry."""
        window, delays, before = self.window, self._delays, self._source.last
        delays.note_arrivals(tick.arrivals, window)
        state, stage = self._source.next(tick, window.calibration, delays.of_odometry)
        if self._is_slipping:
            stage = motion.slipping(stage, window.calibration)
        step = Step(
            tick.time, state, stage, window, self._timeline, self._settings, self.status, []
        )
        self.recovery.move(step)
        if self.given:
            self._arbiter.start_from((self.given, state))
            self._apply(self.given, step)
        elif before and self.status != WAITING:
            if bridged := self._gap.observe(before, step):
                self._apply(bridged, step)
                return step
            if before.time == tick.wheels.start and any(state.twist) and delays.are_estimated:
                self._start_moving(before, state)
            delays.centre_velocities(window, state, self._source.builder.gradual)
            window.advance(stage)
            self._admission.advance(stage)
            self._timeline.states.append(state)
        return step

    def _associate(self, step: Step, frames: list[Frame]) -> None:
        """Put the readings into the window, and into the search while the pose is in doubt."""
        admission, recovery, walls = self._admission, self.recovery, self.walls
        placed = self._timeline.place(frames, step.state, step.window)
        is_contested = self._arbiter.is_needed or self._is_slipping or recovery.is_searching
        self._is_slipping = False
        action: Action | None = None
        if is_contested:
            placed = self._arbiter.screen(step, placed)
            action = self._stated.review(step, placed)
        placed = walls.set_scans_aside(step, placed)
        if recovery.is_searching and self.learning.widen_for(placed):
            recovery.stop_searching()  # what it holds was weighed by the old noise levels
        if step.status != WAITING:
            if is_contested:
                action = self._admit_contested(step, placed) or action
                placed = [own for own in placed if own.frame.sensor not in self._arbiter.aside]
            else:
                for entry in placed:
                    recovery.observe(step, entry, admission.admit(step, entry))
                for entry in walls.gate(step):
                    admission.admit(step, entry)
            self._move_status(recovery.judge(), step)
        action = action or recovery.search(step, placed)
        if action := action or admission.revision(step) or walls.revision(step):
            self._apply(action, step)
        if isinstance(action, Relocate):  # the new pose may have rivals
            self._move_status(recovery.judge(), step)

    def _admit_contested(self, step: Step, placed: list[PlacedFrame]) -> Relocate | None:
        """Admit readings while each input is held against the rest."""
        admission, arbiter, gyro = self._admission, self._arbiter, self._source.gyro
        arbiter.predict(step, gyro)
        admission.admit_gyro(step)
        for entry in placed:
            arbiter.weigh(step, entry)
            arbiter.hear(step, entry, innovations := admission.admit(step, entry))
            if entry.frame.sensor not in arbiter.aside:
                self.recovery.observe(step, entry, innovations)
            elif entry.frame.is_anonymous:
                admission.forget(Stale.PATH)  # no hypothesis may rest on it
        for entry in self.walls.gate(step):
            arbiter.weigh(step, entry)
            admission.admit(step, entry)
        action = arbiter.decide(step, gyro)
        if arbiter.has_set_aside:  # which answers the doubts that it raised
            arbiter.has_set_aside = False
            self.recovery.forget(Stale.POSE | Stale.PATH)
        elif any(step.window.sensors[index].gives_frames for index in arbiter.aside):
            self.walls.forget(Stale.POSE)
        return action

    def _solve(self, step: Step) -> None:
        if failure := step.window.solver.solve():
            self._counters.add('solve_failed', f'coasting on odometry, since {failure}')
            self._move_status(Finding.SOLVE_FAILED, step)
            self._apply(Restart(), step)

    def _check(self, step: Step) -> None:
        if step.status == COASTING:
            return
        if step.time >= self._next_review:
            step.is_review, self._next_review = True, step.time + _REVIEW
        for monitor in self._monitors:
            if (monitor.is_urgent or step.is_review) and (action := monitor.observe(step)):
                self._apply(action, step)

    def _apply(self, action: Action, step: Step) -> None:
        """The one place where what a part of the tracker asks for is done."""
        window = step.window
        match action:
            case Restart(belief, stale):
                self._restart(step.state, belief, stale)
            case Relocate(pose, covariance, rival, joint, calibration):
                belief = window.with_calibration(calibration) if calibration else window.newest
                belief = joint or belief.copy()
                if joint:
                    self.learning.assume_lasting_errors()
                else:
                    belief.set_pose(pose, covariance)
                    self._delays.correlate_pose(belief, step.state.twist)
                self.given, self.recovery.rival = None, rival
                self._move_status(Finding.PLACED, step)
                self._restart(step.state, belief, Stale.POSE | Stale.PATH)
            case DistrustWheels(seconds_back):
                step.is_slipping = self._is_slipping = True
                stages = min(math.ceil(seconds_back / step.settings.period), window.horizon)
                for age in range(stages):
                    stage = window.stages[-1 - age].tolist()
                    window.revise(age, motion.slipping(stage, window.calibration))

    def _move_status(self, finding: Finding, step: Step) -> None:
        self.status = step.status = status_after(self.status, finding)

    def _restart(self, state: State | None, belief: Belief | None, stale: Stale) -> None:
        """Empty the window. It begins anew at `state`, if the robot has a pose there."""
        self._timeline.restart(self.window, None if self.status == WAITING else state, stale)
        if belief:
            self.window.newest.take(belief)
        if Stale.POSE in stale:
            self.window.forget_readings()
        self.window.restart()
        self._gap.forget(stale)
        self._admission.forget(stale)
        self.recovery.forget(stale)
        self._arbiter.forget(stale)
        for monitor in self._monitors:
            monitor.forget(stale)

    def _start_moving(self, first: State, second: State) -> None:
        """The first state has no velocity, and a sudden start would seem to show the delay."""
        self._delays.correlate_pose(self.window.newest, second.twist)
        self.window.narrow_prior('curvature_bias', curvature_prior(second.twist[0]))
        self._restart(dataclasses.replace(first, twist=second.twist), None, Stale.PATH)

    # What happens between steps.

    def predict(self, time: float) -> tuple[Pose, Array, Pose] | None:
        """The pose and its covariance, carried to `time`, and the pose in the odom frame then."""
        if not (last := self._source.last):
            return None
        stage, robot_in_odom = self._source.between(last, time)
        belief = self.window.predict(self.window.newest.copy(), stage)
        return *self._output.pose(belief, last), robot_in_odom

    def smoothed(self) -> list[SmoothedPose]:
        return self._timeline.smoothed(self.window)

    def join(self, name: str) -> None:
        """Make room in the window for a built-in sensor."""
        old = self.window
        self._restart(self._source.last, None, Stale.PATH)
        self._build([*old.sensors, self._sensor(name)])
        shared = slice(old.dimension)  # the new sensor's calibration comes after the others'
        self.window.newest.mean[shared] = old.newest.mean[shared]
        self.window.newest.covariance[shared, shared] = old.newest.covariance[shared, shared]
        self.window.restart()

    def configure(self, settings: Settings) -> None:
        """Apply the settings that can change while running."""
        self._settings, window = settings, self.window
        window.sensors = [self._sensor(sensor.name) for sensor in window.sensors]
        window.configure(settings)
        self.learning.follow(window, settings)

    def set_calibration(self, values: Mapping[str, tuple[float, float]]) -> None:
        self._restart(self._source.last, self.window.with_calibration(values), Stale.NOTHING)

    def forget_pose(self) -> None:
        """Wait for the readings to give a new one."""
        self.status, self.given = status_after(self.status, Finding.FORGOTTEN), None
        self._arbiter.start_from(None)
        self._restart(None, None, Stale.POSE | Stale.PATH)

    def lose_odometry(self) -> None:
        """The next step's odometry has nothing to do with the last one's."""
        if self.status != WAITING and not self.given:
            belief = self.window.newest
            self.given = Relocate(belief.pose, belief.covariance[:3, :3].copy())
        self._restart(None, None, Stale.ODOMETRY | Stale.PATH)
        gyro = self._source.gyro_calibration
        self._source = StageSource(self._settings, self._counters)
        self._source.gyro_calibration = gyro

    def _sensor(self, name: str) -> Sensor:
        sensor = sensor_named(name, self._settings, self._landmarks)
        is_idle = sensor.model.least_landmarks > 0 and not self._landmarks
        return dataclasses.replace(sensor, is_idle=is_idle)

    def _build(self, sensors: list[Sensor]) -> None:
        # A noise level that was given since must not change which calibration is estimated.
        self.window = Window(self._first_settings, sensors, self._admission.table, self._workers)
        self.window.configure(self._settings)
        self._delays.follow(self.window)
        self._arbiter.follow(self.window)
        self.learning.follow(self.window, self._settings)
        if sensors[-1].name == GYRO and GYRO in self._settings.built_in:
            names = [value.name for value in self.window.values]
            self._source.gyro_calibration = names.index(f'{GYRO}.omega_scale')
