"""Position tracking: one step moves the window, admits readings, solves, and checks the result."""

import dataclasses
import math
from time import perf_counter

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.admission import Admission
from aladin_mhe.estimation.exchange.workers import Transport, Workers
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.calibration import check_calibration, curvature_prior
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.placement import Placement
from aladin_mhe.estimation.inputs.readings import ReadingQueue
from aladin_mhe.estimation.inputs.sensors import Sensor, sensor_named
from aladin_mhe.estimation.inputs.timeline import PlacedFrame, Timeline
from aladin_mhe.estimation.learning.delay_search import DelaySearch
from aladin_mhe.estimation.learning.delays import Delays
from aladin_mhe.estimation.learning.learner import NoiseLearner
from aladin_mhe.estimation.learning.noise import learns, noise_values
from aladin_mhe.estimation.localisation.landmarks import Located
from aladin_mhe.estimation.localisation.recovery import Recovery
from aladin_mhe.estimation.monitors.calibration_jumps import JumpMonitor
from aladin_mhe.estimation.monitors.convergence import ConvergenceMonitor
from aladin_mhe.estimation.monitors.mirrored_pose import MirroredPose
from aladin_mhe.estimation.monitors.slip import SlipMonitor
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.estimation.odometry.gap import OdometryGap
from aladin_mhe.estimation.odometry.motion import Stage
from aladin_mhe.estimation.odometry.source import StageSource, State, by_gyro
from aladin_mhe.estimation.output import Output
from aladin_mhe.estimation.records import Estimate, Innovations
from aladin_mhe.geometry import Pose, compose
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

_SLIP_LOOKBACK = 1.5  # s
_REVIEW = 1.0  # s between the checks that are not urgent


class Tracker:
    window: Window
    learner: NoiseLearner | None
    _gyro: int
    """The gyro's place among the window's sensors, once it has joined."""

    def __init__(
        self,
        landmarks: LandmarkMap,
        settings: Settings,
        counters: Counters,
        transport: Transport | None,
    ) -> None:
        self.settings, self._landmarks, self._counters = settings, landmarks, counters
        self._first_settings = settings
        self.readings = ReadingQueue(landmarks, counters)
        self.source = StageSource(settings, counters)
        self.delays = Delays(settings.odometry_delay, counters)
        self.timeline = Timeline(settings.horizon, settings.period, self.delays)
        self.status = 'waiting'
        self.given: tuple[Pose, Array] | None = None
        """A pose and its covariance, to be taken up by the next step."""
        self._workers = Workers(transport, counters, settings.subwindows) if transport else None
        self._admission = Admission(landmarks, counters)
        self._admission.resurveys = settings.resurvey
        self.recovery = Recovery(self._admission, self.timeline, counters)
        self._build([sensor_named(name, settings, landmarks) for name in settings.sensors])
        self._jumps = JumpMonitor()
        learnt = self.learner.names if self.learner else []
        self._slip = SlipMonitor(settings.period, any('range_noise' in n for n in learnt), counters)
        self._convergence = ConvergenceMonitor(settings.period, counters)
        self._placement = Placement(self.readings, self.timeline, self.delays, settings, counters)
        self._output = Output(self._admission, self.timeline, self.delays, settings, counters)
        self._gap: OdometryGap | None = None
        self._next_review = -math.inf

    def step(self, time: float) -> Estimate | None:
        started, window, before = perf_counter(), self.window, self.source.last
        state, stage = self.source.next(time, window.calibration)
        if self._slip.steps_left and self.settings.detect_slip:
            stage = motion.slipping(stage, window.calibration)
        if self.recovery.localiser:
            self.recovery.localiser.move(by_gyro(stage, state))

        if self.given:
            self._start(*self.given)
        elif self.status != 'waiting':
            self._advance(before, state, stage)
        placed = self._placement.due(state, self.source.track, window)
        if self.recovery.localiser and self.learner and self.learner.widen_for(placed):
            self.recovery.forget()
        if self.status != 'waiting':
            innovations = self._admit(state, placed)
        elif found := self.recovery.find(placed, time):
            self._start_at(found, placed)
            innovations = found.innovations
        else:
            return None
        self._solve(stage)
        if self.delays.clock_entry and len(self.timeline.states) > window.horizon:
            self.delays.note_smoothed(self.timeline.states[0], window)
        if time >= self._next_review:
            self._review(time)
        return self._output.estimate(self.status, state, stage, innovations, started)

    def predict(self, time: float) -> tuple[Pose, Array, Pose] | None:
        """The pose and its covariance, carried to `time`, and the pose in the odom frame then."""
        if not self.source.last:
            return None
        stage, robot_in_odom = self.source.between(self.source.last, time)
        belief = self.window.predict(self.window.newest.copy(), stage)
        return *self._output.pose(belief, self.source.last, self.status), robot_in_odom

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
            self.recovery.forget()
            self._gap = None
            self.restart()
            return len(names)
        return names.index(name)

    def configure(self, settings: Settings) -> None:
        """Apply the settings that can change while running."""
        declared = noise_values(self.settings, self.window.sensors)
        in_use = self.window.noise.copy()
        self.settings, window = settings, self.window
        window.sensors = [sensor_named(s.name, settings, self._landmarks) for s in window.sensors]
        window.configure(settings)
        self._admission.resurveys = settings.resurvey
        if noise_values(settings, window.sensors) == declared:  # learning goes on undisturbed
            window.noise[:] = in_use
            return
        learnt = self.learner.values() if self.learner else {}
        self.learner = self._new_learner()
        if self.learner:
            self.learner.resume(learnt)

    def forget_pose(self) -> None:
        """Wait for the readings to give a new one."""
        self.timeline.close(self.window, math.inf)
        self.status, self.given = 'waiting', None
        self._admission.forget()
        self.recovery.forget()

    def lose_odometry(self) -> None:
        """The next step's odometry has nothing to do with the last one's."""
        self.source = StageSource(self.settings, self._counters)
        self._connect_gyro()
        self.delays.search = DelaySearch()
        self.readings.clear()
        self.timeline.close(self.window, math.inf)
        self._next_review = -math.inf
        self.recovery.forget()
        if self.status != 'waiting' and not self.given:
            self.given = self.window.newest.pose, self.window.newest.covariance[:3, :3].copy()

    def shift(self, seconds: float) -> None:
        """Follow a step of the clock, across which the odometry goes on."""
        self.source.shift(seconds)
        self.timeline.shift(seconds)
        self.delays.search = DelaySearch()
        self.readings.clear()
        self.window.forget_readings()
        self._admission.consistency.shift(seconds)
        self._next_review, self._gap = -math.inf, None
        self.recovery.forget()
        self.restart()

    def restart(self) -> None:
        """Empty the window, and go on from its newest belief."""
        if self.status != 'waiting' and (state := self.source.last):
            self.timeline.close(self.window, state.time)
            self.timeline.states.append(state)
        self.window.restart()
        self._jumps.forget()
        if self._admission.associator:
            self._admission.associator.restart()
        if self.learner:
            self.learner.restart()

    def _build(self, sensors: list[Sensor]) -> None:
        # A noise level that was given since must not change which calibration is estimated.
        self.window = Window(self._first_settings, sensors, self._admission.table, self._workers)
        self.window.configure(self.settings)
        self._admission.follow(self.window)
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
            return NoiseLearner(self.window, values, self.settings)
        return None

    def _start_at(self, found: Located, placed: list[PlacedFrame]) -> None:
        joint = found.joint if self.status == 'waiting' else None
        sensor = compose(found.pose, self.timeline.in_newest(placed[-1])) if placed else found.pose
        self._start(found.pose, found.covariance, joint)
        self._output.mirrored = MirroredPose.after(found.innovations, self._landmarks, sensor)

    def _start(self, pose: Pose, covariance: Array, joint: Belief | None = None) -> None:
        self._output.mirrored = None
        self.status, self.given, self._gap = 'tracking', None, None
        self.recovery.forget()
        self.recovery.is_lost = False
        self._admission.forget()
        self.window.newest.set_pose(pose, covariance)
        if joint:
            self.window.newest.take(joint)
            if self.learner:
                self.learner.assume_lasting_errors()
        elif self.source.last:
            self.delays.correlate_pose(self.window.newest, self.source.last.twist)
        self.window.forget_readings()
        self.restart()

    def _advance(self, before: State | None, state: State, stage: Stage) -> None:
        if self._gap and not state.is_missing:
            self._gap.close(self.window, state, self.settings.period)
            self._admission.associator = self._gap = None
            self.recovery.forget()
            self.restart()
            return
        if state.is_missing and state.sample.odom_in_track and before and not self._gap:
            self._gap = OdometryGap(self.window.newest.copy(), before)
        if self.delays.are_estimated:
            if before and before.time == self.source.track.start:
                self._start_moving(before, state)
            self.delays.centre_velocities(self.window, state, self.source.builder.gradual)
        self.window.advance(stage)
        if self._admission.associator:
            self._admission.associator.advance(stage)
        self.timeline.states.append(state)

    def _start_moving(self, first: State, second: State) -> None:
        """The first state has no velocity, and a sudden start would seem to show the delay."""
        if any(second.twist):
            self.delays.correlate_pose(self.window.newest, second.twist)
            self.window.narrow_prior('curvature_bias', curvature_prior(second.twist[0]))
            self.window.restart()
            self._admission.associator = None
            self.timeline.states[-1] = dataclasses.replace(first, twist=second.twist)

    def _admit(self, state: State, placed: list[PlacedFrame]) -> list[Innovations]:
        admission, was_lost = self._admission, self.recovery.is_lost
        has_turn = state.gyro and len(self.timeline.states) > 1
        innovations = [admission.admit_gyro(state, self._gyro)] if has_turn else []
        innovations += admission.admit(placed, state.time)
        if found := self.recovery.review(placed, state.time, self.settings.relocalise):
            self._start_at(found, placed)
        elif admission.associator and admission.associator.must_restart:
            admission.associator.copy_best(self.window.newest)
            self.restart()
        elif was_lost and not self.recovery.is_lost and admission.consistency.is_unconfirmed:
            # It may have slid around the one landmark that fits again.
            self.window.newest.covariance[:3, :3] += admission.unmodelled.when_lost
            self.restart()
        return innovations

    def _solve(self, stage: Stage) -> None:
        window = self.window
        self.status = 'lost' if self.recovery.is_lost else 'tracking'
        if (associator := self._admission.associator) and associator.weigh_rivals():
            self.status = 'lost' if self.recovery.is_lost else 'ambiguous'
        if failure := window.solver.solve():
            self._counters.add('solve_failed', f'coasting on odometry, since {failure}')
            self.status = 'coasting'
            self.restart()
            return
        self._convergence.observe(window.solver.is_far)
        if self.settings.detect_slip and self._slip.begins(
            window.correction, self._admission.is_new_view, stage
        ):
            # Slip shows some time after it began; this keeps that time out of the calibration.
            for age in range(min(math.ceil(_SLIP_LOOKBACK / self.settings.period), window.horizon)):
                stage = window.stages[-1 - age].tolist()
                window.revise(age, motion.slipping(stage, window.calibration))
        if self.learner:
            self.learner.step(is_trusted=self.status == 'tracking' and not self._slip.steps_left)

    def _review(self, time: float) -> None:
        self._next_review = time + _REVIEW
        window = self.window
        if self.delays.move_to_far_delay(window, self.timeline.states[-1].twist):
            window.configure(self.settings)
            self.learner = self._new_learner()
            self.restart()
        if self._jumps.reopen(window):
            self.restart()
        window.narrow_prior('curvature_bias', curvature_prior(self.timeline.states[-1].twist[0]))
        self.delays.review(window)
        self.source.learnt_delay = self.delays.of_odometry
        self._admission.unmodelled.review(self._admission.consistency.fitted, time, window)
        values = {name: window.calibration[place] for name, place in window.places.items()}
        check_calibration(window.values, values, self._counters)
        self.source.forget(time - (window.horizon + 1) * self.settings.period)
