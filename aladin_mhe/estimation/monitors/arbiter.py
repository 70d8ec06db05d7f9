"""Finds the input that disagrees with the rest, sets it aside, and takes it back when it agrees.

Wheels and a gyro tell the motion, and sensors tell the place. Two that agree outvote a third.
Where only two conflict, the estimate that the other would give is carried on as a rival, which the
covariance covers.
"""

import math

import numpy as np

from aladin_mhe.aladin.binding import doubles
from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.monitors.testimony import Testimony
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.odometry.gyro import GyroSource
from aladin_mhe.estimation.odometry.source import by_gyro
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.estimation.status import LOST
from aladin_mhe.estimation.step import Relocate, Stale, Step
from aladin_mhe.geometry import Pose, wrap

_DECISIVE = 25.0  # log-likelihood by which readings choose between two turns; fitted
_FRESH = 0.3  # s after which a frame is new evidence
_RIVAL_CHANCE = 0.25  # which puts a rival inside the 95 % ellipse
_LEAST_FRAMES, _LEAST_SECONDS = 3, 0.25  # in a row, so that outliers set no sensor aside
_TAKEN_BACK = 1.0  # s of agreement
_FROZEN = 1.2  # s; a slow receiver's fix may be sent again until the next
_PATIENCE = 15.0  # s for which dead reckoning alone outvotes a sensor
_APART = 3.0  # sigmas, within which a rival is none

_JUMPED = 'has jumped while the wheels felt nothing'
_FOLLOWED = 'has jumped and is followed, which is wrong unless the robot was moved'
_REPEATS = 'repeats one reading while the robot moves, and is set aside'


class Arbiter:
    def __init__(self, grid: Grid, counters: Counters) -> None:
        self.is_needed = False
        """If not, a lone sensor is all there is, and it is heard only when there is trouble."""
        self.aside: dict[int, tuple[str, float]] = {}
        """By sensor: why it is set aside, and until when unless that is found again."""
        self.has_set_aside = False
        self._grid, self._counters = grid, counters
        self._other_turn: Belief | None = None  # by the wheels, or by a gyro that is set aside
        self._evidence, self._is_of_gyro = 0.0, False  # for that rival
        self._unmoved: tuple[int, Belief] | None = None  # had a sensor's jump not been followed
        self._weighed: dict[int, float] = {}
        self._spread = np.zeros((3, 3))

    def follow(self, window: Window) -> None:
        """Take up the sensors of a new window."""
        self._window, self._heard = window, [Testimony(sensor) for sensor in window.sensors]
        used = [sensor for sensor in window.sensors if not sensor.is_idle]
        self._has_several = self.is_needed = len(used) > 1 or not all(map(_sees_places, used))
        self.aside, self._other_turn, self._unmoved = {}, None, None

    def screen(self, step: Step, placed: list[PlacedFrame]) -> list[PlacedFrame]:
        """The frames that are news."""
        heard, track = self._heard, step.state.track
        fresh = [own for own in placed if not heard[own.frame.sensor].repeats(own.frame, track)]
        if dropped := len(placed) - len(fresh):
            self._counters.add('frozen_frame', count=dropped)
        return fresh

    def predict(self, step: Step, gyro: GyroSource) -> None:
        """Call before the step's readings are admitted."""
        window, other = self._window, step.state.other_stage
        if self._unmoved:
            window.predict(self._unmoved[1], by_gyro(step.stage, step.state))
        if self._other_turn:
            window.predict(self._other_turn, other or step.stage)
        elif gyro.differs and other:
            self._other_turn, self._evidence = window.newest.copy(), 0.0
            self._is_of_gyro = bool(gyro.aside)

    def weigh(self, step: Step, placed: PlacedFrame) -> None:
        """Before a frame is admitted: does it fit the rival's turn better than the estimate's?"""
        frame, window = placed.frame, self._window
        if not self._other_turn or frame.sensor in self.aside:
            return
        view = (*step.timeline.in_newest(placed), *placed.view[3:])
        seen = self._grid.c, frame.sensor, view, doubles(frame.readings), len(frame.ids)
        beliefs = self._other_turn, window.newest.copy()
        theirs, ours = (kernel().filter_frame(window.c, own.c, *seen) for own in beliefs)
        interval = abs(frame.time - self._weighed.get(frame.sensor, -math.inf))
        self._weighed[frame.sensor] = frame.time
        self._evidence += (theirs - ours) * min(interval / _FRESH, 1.0)

    def hear(self, step: Step, placed: PlacedFrame, innovations: Innovations) -> None:
        self._heard[placed.frame.sensor].hear(step.time, innovations, placed.frame.is_anonymous)

    def decide(self, step: Step, gyro: GyroSource) -> Relocate | None:
        """Call after the step's readings."""
        for scan in step.scans:
            own = next(own for own in self._heard if own.sensor.name == scan.sensor)
            own.hear_scan(step.time, scan)
        for index in range(len(self._heard)):
            self._judge(index, step)
        self._report(step, gyro)
        return self._judge_turns(gyro)

    def allows(self, pose: Pose, step: Step) -> bool:
        """Whether the estimate may move to a pose that a search has found."""
        doubters = [k for k, own in enumerate(self._heard) if not (own.agrees or k in self.aside)]
        since = min((self._heard[k].since for k in doubters), default=-math.inf)
        if witness := self._witness(math.dist(pose[:2], self._window.newest.pose[:2]), since, step):
            for index in doubters:
                self._set_aside(index, f'contradicts the wheels and {witness}', step)
            return False
        if len(doubters) == 1 and not self._unmoved and self._may_have_jumped(doubters[0]):
            self._unmoved = doubters[0], self._window.newest.copy()
        return True

    def forget(self, stale: Stale) -> None:
        if Stale.POSE in stale:
            self._other_turn = None
            for own in self._heard:
                own.agrees, own.frames, own.since = True, 0, math.inf

    def trust_pose(self) -> None:
        """A pose has been given, or asked for anew, so no earlier one is its rival."""
        self._unmoved = None
        for index in list(self.aside):
            self._take_back(index)

    def widen(self, covariance: Array) -> None:
        covariance += self._spread

    def _judge(self, index: int, step: Step) -> None:
        own, now = self._heard[index], step.time
        lasted = now - own.since if own.frames >= _LEAST_FRAMES else 0.0
        if index in self.aside and (
            now > self.aside[index][1] or (own.agrees and lasted > _TAKEN_BACK)
        ):
            self._take_back(index)
        if own.agrees or lasted < _LEAST_SECONDS:
            return
        # One landmark may have been moved, and what matches nothing may be clutter.
        is_plain = not own.sensor.gives_frames and len(own.disputed) >= min(
            own.sensor.model.least_landmarks, 2
        )
        if not (is_plain or step.status == LOST or index in self.aside):
            return
        if witness := self._witness(own.offset, own.since, step):
            self._set_aside(index, f'contradicts the wheels and {witness}', step)
        elif self._may_have_jumped(index) and not self._unmoved and lasted < _PATIENCE:
            self._set_aside(index, _JUMPED, step, own.since)
        elif index in self.aside and self.aside[index][0] == _JUMPED:
            self._take_back(index)

    def _judge_turns(self, gyro: GyroSource) -> Relocate | None:
        if not (rival := self._other_turn):
            return None
        if abs(self._evidence) > _DECISIVE:
            gyro.settle(is_right=self._is_of_gyro == (self._evidence > 0))
        if self._is_of_gyro != bool(gyro.aside):
            return Relocate(rival.pose, rival.covariance[:3, :3], joint=rival)
        is_open = gyro.differs or self._is_apart(rival, self._window.newest)
        if self._evidence < -_DECISIVE or not is_open:
            self._other_turn = None
        return None

    def _may_have_jumped(self, index: int) -> bool:
        """Landmarks and walls stay where they are, but a source of fixes may leap."""
        return self._heard[index].has_jumped and not _sees_places(self._heard[index].sensor)

    def _witness(self, offset: float, since: float, step: Step, but: int = -1) -> str:
        """A sensor that shows that the pose is not off by so many metres, if there is one."""
        used = (own for k, own in enumerate(self._heard) if k not in self.aside and k != but)
        return next((o.sensor.name for o in used if o.rules_out(offset, since, step.time)), '')

    def _set_aside(self, index: int, why: str, step: Step, since: float | None = None) -> None:
        self.has_set_aside |= index not in self.aside
        self.aside[index] = why, (step.time if since is None else since) + _PATIENCE
        self._window.set_aside(index, True)

    def _take_back(self, index: int) -> None:
        del self.aside[index]
        self._window.set_aside(index, False)

    def _offset_of(self, rival: Belief) -> Array:
        offset: Array = rival.mean[:3] - self._window.newest.mean[:3]
        offset[2] = wrap(offset[2])
        return offset

    def _is_apart(self, rival: Belief, *beliefs: Belief) -> bool:
        variances = sum(belief.covariance.diagonal()[:3] for belief in beliefs)
        return bool((self._offset_of(rival) ** 2 > _APART**2 * variances).any())

    def _report(self, step: Step, gyro: GyroSource) -> None:
        heard, offsets = self._heard, []
        words = {k: f'{why}, and is set aside' for k, (why, _) in self.aside.items()}
        words |= {k: _REPEATS for k, own in enumerate(heard) if own.frozen_for > _FROZEN}
        for index, (why, _) in self.aside.items():
            if why == _JUMPED:
                offsets += list(heard[index].offset * np.eye(3)[:2])
        if self._other_turn and not gyro.is_settled:
            offsets.append(self._offset_of(self._other_turn))
        if self._unmoved:
            index, rival = self._unmoved
            offset = self._offset_of(rival)
            witness = self._witness(math.hypot(*offset[:2]), -math.inf, step, index)
            if witness or not self._is_apart(rival, rival, self._window.newest):
                self._unmoved = None
            else:
                offsets.append(offset)
                words[index] = _FOLLOWED
        self._spread = _RIVAL_CHANCE * sum((np.outer(o, o) for o in offsets), np.zeros((3, 3)))
        if words:
            detail = '; '.join(f'{heard[k].sensor.name} {why}' for k, why in words.items())
            self._counters.raise_alarm('sensor_disagrees', detail)
        else:
            self._counters.clear_alarm('sensor_disagrees')
        self.is_needed = self._has_several or any(own.frozen_for for own in heard)


def _sees_places(sensor: Sensor) -> bool:
    """Whether it sees landmarks or walls, unlike a gyro or a source of fixes."""
    return sensor.model.least_landmarks > 0 or sensor.gives_frames
