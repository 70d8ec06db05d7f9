"""Puts readings into the window, through the gate or data association."""

import struct
from collections import defaultdict

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.hypotheses import Associator
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.association.visibility import Visibility
from aladin_mhe.estimation.horizon.window import landmark_table
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.monitors.survey import Surveyor
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.odometry.motion import Stage
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.estimation.step import Restart, Stale, Step
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings.sensors import GYRO

_GYRO_READING = struct.Struct('6d')


class Admission:
    def __init__(self, landmarks: LandmarkMap, counters: Counters) -> None:
        self.table = landmark_table(landmarks)
        self.grid = Grid(self.table[:-1])
        self.surveyor = Surveyor(landmarks, self.table, counters)
        self.associator: Associator | None = None
        """Exists from the first sighting without an id."""
        self._landmarks, self._names, self._counters = landmarks, [*landmarks, ''], counters
        self._views: defaultdict[int, Visibility] = defaultdict(Visibility)

    def advance(self, stage: Stage) -> None:
        """Call after the window has advanced."""
        if self.associator:
            self.associator.advance(stage)

    def admit_gyro(self, step: Step) -> None:
        """Its reading is of the turn between two states, so the first state has none."""
        if not (step.state.gyro and len(step.timeline.states) > 1):
            return
        sensor = [sensor.name for sensor in step.window.sensors].index(GYRO)
        reading = _GYRO_READING.pack(len(self.table) - 1, *step.state.gyro, 0.0)
        view = (0.0,) * c.VIEW_TIME + (step.time,)
        if self.associator:
            self.associator.update(sensor, view, reading, 1, 1.0)
        _, numbers = step.window.admit(0, sensor, view, reading, 1)
        step.innovations.append(Innovations(step.time, GYRO, [''], ('omega',), numbers))

    def admit(self, step: Step, placed: PlacedFrame) -> Innovations:
        (frame, age, view), window = placed, step.window
        sensor, ids = window.sensors[frame.sensor], frame.ids
        if frame.is_anonymous and not self.associator:
            self.associator = Associator(window, self.grid, self._views)
        if self.associator:
            landmarks, whole, numbers = self.associator.admit(frame, age, view)
            if frame.is_anonymous:
                pairs = zip(ids, landmarks, strict=True)
                ids = [name if name in self._landmarks else self._names[k] for name, k in pairs]
        else:
            whole, numbers = window.admit(age, frame.sensor, view, frame.readings, len(ids))
        innovations = Innovations(frame.time, sensor.name, ids, sensor.channels, numbers)
        if whole < len(ids):
            unmatched = ids.count('') if frame.is_anonymous else 0
            if unmatched:
                self._counters.add('unmatched', count=unmatched)
            if rejected := innovations.verdicts().count(c.REJECTED) - unmatched:
                self._counters.add('outlier', count=rejected)
        if self.surveyor.moved:
            innovations = self.surveyor.against_map(innovations, placed.sensor_in_map(window))
        step.innovations.append(innovations)
        return innovations

    def revision(self, step: Step) -> Restart | None:
        """Call after a step's frames, which may have changed which landmark was which."""
        if not (associator := self.associator):
            return None
        step.is_new_view = step.is_new_view or associator.was_revised
        if not associator.must_restart:
            return None
        belief = step.window.newest.copy()
        associator.copy_best(belief)
        return Restart(belief)

    def forget(self, stale: Stale) -> None:
        if Stale.POSE in stale:
            self.surveyor.forget()
        if Stale.PATH in stale:
            self.associator = None
        elif self.associator:
            self.associator.restart()
