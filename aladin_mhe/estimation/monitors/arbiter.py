"""Finds the input that disagrees with the rest, sets it aside, and takes it back when it agrees.

Wheels and a gyro tell the motion, and sensors tell the place. Two that agree outvote a third.
Where only two conflict, the estimate that the other would give is carried on as a rival, which the
covariance covers.
"""

import math

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.horizon.belief import Array, covering
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.monitors.mounting import MountingCheck
from aladin_mhe.estimation.monitors.rival import Rival
from aladin_mhe.estimation.monitors.testimony import Testimony
from aladin_mhe.estimation.odometry.gyro import GyroSource
from aladin_mhe.estimation.odometry.source import State, by_gyro
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.estimation.status import LOST, WAITING
from aladin_mhe.estimation.step import Relocate, Stale, Step
from aladin_mhe.geometry import Pose, between, compose

_DECISIVE = 25.0  # log-likelihood by which readings choose between two turns; fitted
_LEAST_FRAMES, _LEAST_SECONDS = 3, 0.25  # in a row, so that outliers set no sensor aside
_TAKEN_BACK = 1.0  # s of agreement
_FROZEN = 1.2  # s; a slow receiver's fix may be sent again until the next
_PATIENCE = 15.0  # s for which dead reckoning alone outvotes a sensor
_DRIFT = 0.1  # of the motion, by which uncalibrated wheels may be off
_APART = 3.0  # sigmas, within which a rival is none
_APART_UNMATCHED = 0.5  # of that, if no sighting without an id matches; it grows by their share

_JUMPED = 'has jumped while the wheels felt nothing'
_FOLLOWED = 'has jumped and is followed, which is wrong unless the robot was moved'
_REPEATS = 'repeats one reading while the robot moves'


class Arbiter:
    def __init__(self, grid: Grid, counters: Counters) -> None:
        self.is_needed = False
        """If not, a lone sensor is all there is, and it is heard only when there is trouble."""
        self.aside: dict[int, tuple[str, float]] = {}
        """By sensor: why it is set aside, and until when unless that is found again."""
        self.has_set_aside = False
        """Whether a sensor has newly been set aside. Whoever acts on that clears it."""
        self._grid, self._counters = grid, counters
        self._other_turn: Rival | None = None  # by the wheels, or by a gyro that is set aside
        self._unmoved: Rival | None = None  # had a sensor's jump not been followed
        self._unmatched: Rival | None = None  # by the fixes, without sightings that have no ids
        self._is_of_gyro = False  # whether the other turn is the gyro's
        self._given: tuple[Relocate, State] | None = None
        self._spread = np.zeros((3, 3))

    def follow(self, window: Window) -> None:
        """Take up the sensors of a new window."""
        self._window, self._heard = window, [Testimony(sensor) for sensor in window.sensors]
        used = [sensor for sensor in window.sensors if not sensor.is_idle]
        self._has_several = self.is_needed = len(used) > 1 or not all(s.sees_places for s in used)
        self.aside, self._other_turn, self._unmoved, self._unmatched = {}, None, None, None

    def screen(self, step: Step, placed: list[PlacedFrame]) -> list[PlacedFrame]:
        """The frames that are news."""
        heard, track = self._heard, step.state.track
        fresh = [own for own in placed if not heard[own.frame.sensor].repeats(own.frame, track)]
        if dropped := len(placed) - len(fresh):
            self._counters.add('frozen_frame', count=dropped)
        for entry in fresh:
            if (check := heard[entry.frame.sensor].mounting).is_due:
                check.add(entry.frame, step.state.wheels.at(entry.frame.time, step.time)[0])
        if step.status == WAITING:
            self._report()
        return fresh

    def predict(self, step: Step, gyro: GyroSource) -> None:
        """Call before the step's readings are admitted."""
        window, other = self._window, step.state.other_stage
        for rival in filter(None, (self._unmoved, self._unmatched)):
            window.predict(rival.belief, by_gyro(step.stage, step.state))
        if self._other_turn:
            is_other = self._is_of_gyro == bool(gyro.aside)  # unless it has just won
            window.predict(self._other_turn.belief, other if other and is_other else step.stage)
        elif gyro.differs and other:
            self._other_turn, self._is_of_gyro = Rival(window, -1), bool(gyro.aside)

    def weigh(self, step: Step, placed: PlacedFrame) -> None:
        """Give the rivals a frame, before it is admitted."""
        frame = placed.frame
        if frame.sensor in self.aside:
            return
        if frame.is_anonymous and self._window.lasting and not self._unmatched:
            self._unmatched = Rival(self._window, frame.sensor)
        if self._other_turn:
            self._other_turn.weigh(step, placed, self._grid)
        if self._unmatched and not frame.is_anonymous:
            self._unmatched.weigh(step, placed, self._grid)

    def hear(self, step: Step, placed: PlacedFrame, innovations: Innovations) -> None:
        self._heard[placed.frame.sensor].hear(step.time, innovations, placed.frame.is_anonymous)

    def decide(self, step: Step, gyro: GyroSource) -> Relocate | None:
        """Call after the step's readings."""
        for scan in step.scans:
            own = next(own for own in self._heard if own.sensor.name == scan.sensor)
            own.hear_scan(step.time, scan)
        for index in range(len(self._heard)):
            self._judge(index, step)
        self._cover(step, gyro)
        self._report()
        return self._judge_mountings(step) or self._judge_turns(gyro) or self._judge_matches(step)

    def allows(self, pose: Pose, step: Step) -> bool:
        """Whether the estimate may move to a pose that a search has found."""
        doubters = [k for k, own in enumerate(self._heard) if not (own.agrees or k in self.aside)]
        since = min((self._heard[k].since for k in doubters), default=-math.inf)
        offset = math.hypot(*between(self._window.newest.pose, pose))
        witnesses = self._witnesses(offset, since, step)
        needed = 1 if doubters else 2  # with no doubter, a witness has itself called for the search
        if len(witnesses) >= needed:
            for index in doubters:
                self._set_aside(index, f'contradicts the wheels and {witnesses[0]}', step)
            return False
        if len(doubters) == 1 and not self._unmoved and self._may_have_jumped(doubters[0]):
            self._unmoved = Rival(self._window, doubters[0])
        return True

    def forget(self, stale: Stale) -> None:
        if Stale.POSE in stale:
            self._other_turn = None
            for own in self._heard:
                own.agrees, own.frames, own.since = True, 0, math.inf
                own.mounting.is_due = own.mounting.applies

    def start_from(self, given: tuple[Relocate, State] | None) -> None:
        """A pose has been given at a state, or is to be found anew. No earlier one is its rival."""
        self._given, self._unmoved, self._unmatched = given, None, None
        for own in self._heard:  # it may be given because a frame has changed
            own.mounting = MountingCheck(own.sensor)
        for index in list(self.aside):
            self._take_back(index)

    def widen(self, covariance: Array) -> None:
        covariance += self._spread

    def _judge(self, index: int, step: Step) -> None:
        own, now = self._heard[index], step.time
        lasted = now - own.since if own.frames >= _LEAST_FRAMES else 0.0
        if own.mounting.fault:
            return
        if index in self.aside and (
            now > self.aside[index][1] or (own.agrees and lasted > _TAKEN_BACK)
        ):
            self._take_back(index)
        if own.agrees or lasted < _LEAST_SECONDS:
            return
        # One landmark may have been moved, and what matches nothing may be clutter.
        needed = own.sensor.model.least_landmarks
        is_plain = not own.sensor.gives_frames and len(own.disputed) >= needed
        if not (is_plain or step.status == LOST or index in self.aside):
            return
        if witnesses := self._witnesses(own.offset, own.since, step):
            self._set_aside(index, f'contradicts the wheels and {witnesses[0]}', step)
        elif self._may_have_jumped(index) and not self._unmoved and lasted < _PATIENCE:
            self._set_aside(index, _JUMPED, step, own.since)
        elif index in self.aside and self.aside[index][0] == _JUMPED:
            self._take_back(index)

    def _judge_mountings(self, step: Step) -> Relocate | None:
        """A sensor that is mounted wrongly is set aside, if the pose can do without it."""
        for index, own in enumerate(self._heard):
            if not own.mounting.fault or index in self.aside:
                continue
            if self._witnesses(math.inf, -math.inf, step, index):
                self._set_aside(index, own.mounting.fault, step)
            elif self._given and step.time < self._given[1].time + _PATIENCE:
                self._set_aside(index, own.mounting.fault, step)
                given, then = self._given
                motion = between(then.track, step.state.track)
                drift = np.eye(3) * (_DRIFT * math.hypot(*motion)) ** 2
                belief = self._window.with_calibration({})
                belief.set_pose(compose(given.pose, motion), given.covariance + drift)
                return Relocate(belief.pose, belief.covariance[:3, :3], joint=belief)
        return None

    def _judge_turns(self, gyro: GyroSource) -> Relocate | None:
        if not (rival := self._other_turn):
            return None
        if abs(rival.evidence) > _DECISIVE:
            gyro.settle(is_right=self._is_of_gyro == (rival.evidence > 0))
        if self._is_of_gyro != bool(gyro.aside):
            self._other_turn = None
            # A gyro that merely agrees again was wrong until now.
            return rival.adopted() if gyro.aside or rival.evidence > _DECISIVE else None
        if rival.evidence < -_DECISIVE or not (gyro.differs or rival.sigmas > _APART):
            self._other_turn = None
        return None

    def _judge_matches(self, step: Step) -> Relocate | None:
        """A few sightings without ids match anywhere, so only many may overrule the fixes."""
        if not (rival := self._unmatched):
            return None
        own = self._heard[rival.without]
        are_many = own.rules_out(math.inf, -math.inf, step.time)
        if rival.evidence < -_DECISIVE:
            self._unmatched = None
        elif not are_many and rival.sigmas > _APART * (_APART_UNMATCHED + own.share):
            self._set_aside(rival.without, 'matches landmarks that the fixes rule out', step)
            self._unmatched = None
            return rival.adopted()
        return None

    def _may_have_jumped(self, index: int) -> bool:
        """Landmarks and walls stay where they are, but a source of fixes may leap."""
        return self._heard[index].has_jumped and not self._heard[index].sensor.sees_places

    def _witnesses(self, offset: float, since: float, step: Step, but: int = -1) -> list[str]:
        """The sensors that show that the pose is not off by so many metres."""
        used = (own for k, own in enumerate(self._heard) if k not in self.aside and k != but)
        return [own.sensor.name for own in used if own.rules_out(offset, since, step.time)]

    def _set_aside(self, index: int, why: str, step: Step, since: float | None = None) -> None:
        self.has_set_aside |= index not in self.aside
        self.aside[index] = why, (step.time if since is None else since) + _PATIENCE
        self._window.set_aside(index, True)

    def _take_back(self, index: int) -> None:
        del self.aside[index]
        self._window.set_aside(index, False)

    def _cover(self, step: Step, gyro: GyroSource) -> None:
        """Of two inputs that conflict, the one that is not followed may yet be right."""
        jumps = [self._heard[k].offset for k, (why, _) in self.aside.items() if why == _JUMPED]
        offsets = [jump * axis for jump in jumps for axis in np.eye(3)[:2]]
        if self._other_turn and not gyro.is_settled:
            offsets.append(self._other_turn.offset)
        if rival := self._unmoved:
            offset = math.hypot(*rival.offset[:2])
            if self._witnesses(offset, -math.inf, step, rival.without) or rival.sigmas < _APART:
                self._unmoved = None
            else:
                offsets.append(rival.offset)
        self._spread = sum(map(covering, offsets), np.zeros((3, 3)))

    def _report(self) -> None:
        words, self.is_needed = [], self._has_several
        for index, own in enumerate(self._heard):
            is_aside = index in self.aside
            why = own.mounting.fault or (self.aside[index][0] if is_aside else '')
            if own.frozen_for > _FROZEN:
                why, is_aside = _REPEATS, True
            elif self._unmoved and self._unmoved.without == index:
                why = why or _FOLLOWED
            if why:
                words.append(f'{own.sensor.name} {why}' + (' (set aside)' if is_aside else ''))
            self.is_needed |= bool(why or own.frozen_for or own.mounting.is_under_way)
        if words:
            self._counters.raise_alarm('sensor_disagrees', '; '.join(words))
        else:
            self._counters.clear_alarm('sensor_disagrees')
