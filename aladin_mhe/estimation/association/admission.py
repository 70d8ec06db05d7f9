"""Puts readings into the window, through the gate or data association, and notes how they fare."""

import struct
from collections import defaultdict

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.hypotheses import Associator
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.association.visibility import Visibility
from aladin_mhe.estimation.horizon.window import Window, landmark_table
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.learning.unmodelled import UnmodelledError
from aladin_mhe.estimation.monitors.consistency import ConsistencyMonitor
from aladin_mhe.estimation.monitors.matches import MatchMonitor
from aladin_mhe.estimation.monitors.survey import Surveyor
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.odometry.source import State
from aladin_mhe.estimation.records import Innovations, make
from aladin_mhe.geometry import compose
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings.sensors import GYRO

_GYRO_READING = struct.Struct('6d')


class Admission:
    window: Window

    def __init__(self, landmarks: LandmarkMap, counters: Counters) -> None:
        self.table = landmark_table(landmarks)
        self.grid = Grid(self.table[:-1, :2])
        self.consistency, self.matches = ConsistencyMonitor(counters), MatchMonitor(counters)
        self.unmodelled = UnmodelledError(landmarks)
        self.associator: Associator | None = None
        """Exists from the first sighting without an id."""
        self.resurveys = True
        self.is_new_view = False
        """Whether a landmark came into view in the last step, or was matched otherwise."""
        self._names, self._counters = [*landmarks, ''], counters
        self._surveyor = Surveyor(landmarks, self.table, counters)
        self._views: defaultdict[int, Visibility] = defaultdict(Visibility)

    def follow(self, window: Window) -> None:
        self.window, self.associator = window, None

    def forget(self) -> None:
        """The pose has been replaced, and with it goes all that was concluded from it."""
        self.consistency = ConsistencyMonitor(self._counters)
        self.matches.forget()
        self._surveyor.forget()
        self.associator = None

    def admit_gyro(self, state: State, sensor: int) -> Innovations:
        assert state.gyro is not None
        reading = _GYRO_READING.pack(len(self.table) - 1, *state.gyro, 0.0)
        view = (0.0,) * c.VIEW_TIME + (state.time,)
        if self.associator:
            self.associator.update(sensor, view, reading, 1, 1.0)
        _, numbers = self.window.admit(0, sensor, view, reading, 1)
        return Innovations(state.time, GYRO, [''], ('omega',), numbers)

    def admit(self, placed: list[PlacedFrame], time: float) -> list[Innovations]:
        window, innovations = self.window, []
        self.is_new_view = False
        for frame, age, view in placed:
            stamp, index, ids, readings, _, is_anonymous = frame
            sensor, count = window.sensors[index], len(ids)
            if is_anonymous:
                innovations.append(self._associate(frame, age, view, time))
                continue
            if self.associator:
                _, whole, numbers = self.associator.admit(frame, age, view)
            else:
                whole, numbers = window.admit(age, index, view, readings, count)
            own = make(Innovations, (stamp, sensor.name, ids, sensor.channels, numbers))
            needed = sensor.model.least_landmarks
            sources = ids if needed else [sensor.name] * count
            verdicts = own.verdicts() if whole < count else None
            if self.consistency.observe(time, sources, verdicts, needed):
                self.is_new_view = True
            if whole < count or self._surveyor.moved:
                own = self._review(own, age, view)
            innovations.append(own)
        if self.associator and self.associator.was_revised:
            self.is_new_view = True
        return innovations

    def _associate(
        self, frame: Frame, age: int, view: tuple[float, ...], time: float
    ) -> Innovations:
        window, sensor = self.window, self.window.sensors[frame.sensor]
        self.associator = self.associator or Associator(window, self.grid, self._views)
        landmarks, _, numbers = self.associator.admit(frame, age, view)
        ids = [
            name if name in self._surveyor.index else self._names[landmark]
            for name, landmark in zip(frame.ids, landmarks, strict=True)
        ]
        own = Innovations(frame.time, sensor.name, ids, sensor.channels, numbers)
        verdicts = [verdict for name, verdict in zip(ids, own.verdicts(), strict=True) if name]
        sources = [name for name in ids if name]
        if self.consistency.observe(time, sources, verdicts, sensor.model.least_landmarks):
            self.is_new_view = True
        self.matches.observe(time, len(ids), len(verdicts), self.associator)
        if unmatched := len(ids) - len(verdicts):
            self._counters.add('unmatched', count=unmatched)
        if rejected := verdicts.count(c.REJECTED):
            self._counters.add('outlier', count=rejected)
        return own

    def _review(self, frame: Innovations, age: int, view: tuple[float, ...]) -> Innovations:
        """The rare part of admitting a frame: outliers, and landmarks that have moved."""
        sensor_in_map = compose(self.window.poses[-1 - age].tolist(), (view[0], view[1], view[2]))
        shown = self._surveyor.against_map(frame, sensor_in_map)
        if count := frame.verdicts().count(c.REJECTED):
            self._counters.add('outlier', count=count)
            self.unmodelled.note_rejections(frame, self.window)
            if self.resurveys:
                self._surveyor.review(frame, sensor_in_map, self.consistency)
        return shown
