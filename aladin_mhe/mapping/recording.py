"""Reads a log through the estimator's own front end: the same messages, checks and stages."""

import array
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.horizon.calibration import calibration_values
from aladin_mhe.estimation.inputs.sensors import Sensor, sensor_named
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.estimation.odometry.source import StageSource
from aladin_mhe.estimation.records import Estimate, Mounting
from aladin_mhe.io.log import Log
from aladin_mhe.io.sensors import all_sensors
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.drive import Array, Drive, Indices, Readings
from aladin_mhe.mapping.readings import Labels, ReadingCollector, separate_classes
from aladin_mhe.models.registry import sensor_model
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

_STAGE = motion.LEAST_YAW + 1
_NO_GYRO = (math.nan,) * 4
_PARKED = 10.0  # s; standing for longer shows the same view again, with the same errors


def record(
    log: Log,
    place: tuple[int, str],
    settings: Settings,
    known: LandmarkMap,
    labels: Labels,
    counters: Counters,
    on_progress: Callable[[float], object],
) -> list[Drive]:
    """A drive for each piece between jumps of the clock. `place` is the log's number and name."""
    recorder = _Recorder(known, settings, labels, lambda: on_progress(log.progress))
    recorder.counters.counts, recorder.counters.raised = counters.counts, counters.raised
    for _ in log.run(recorder):
        pass
    width = 1 + _STAGE + len(_NO_GYRO) + 3
    tables = [np.frombuffer(piece).reshape(-1, width) for piece in recorder.pieces]
    drives = {
        k: Drive(
            *place, table[:, 0].copy(), table[:, 1 : 1 + _STAGE], table[:, -7:-3], table[:, -3:]
        )
        for k, table in enumerate(tables)
        if len(table) > 2
    }
    classes = np.array(
        [labels[name] for name in {*known.classes.values()} - {*known}], dtype=np.intp
    )
    for collector in recorder.collectors.values():
        readings, pieces = collector.finish(counters)
        separate_classes(readings, classes)
        _share_out(readings, pieces, drives, settings.period, counters)
    return list(drives.values())


def _share_out(
    readings: Readings, pieces: Indices, drives: dict[int, Drive], period: float, counters: Counters
) -> None:
    """Near a jump of the clock, a reading may have come just before its own piece began."""
    owner = np.full(len(pieces), -1)
    for shift in (-1, 1, 0):
        for k, drive in drives.items():
            inside = (readings.time >= drive.times[0] - period) & (
                readings.time <= drive.times[-1] + period
            )
            owner[inside & (pieces + shift == k)] = k
    if outside := int(np.count_nonzero(owner < 0)):
        words = f'readings of {readings.sensor.name} are stamped where there is no odometry'
        counters.add('outside_odometry', words if outside > 0.05 * len(owner) else '', outside)
    for k, drive in drives.items():
        moves = drive.stages[:, [motion.SCALABLE_FORWARD, motion.SCALABLE_TURN]].any(axis=1)
        moves |= np.nan_to_num(drive.gyro[:, 3]) != 0
        last_move = np.maximum.accumulate(np.where(moves, drive.times, drive.times[0]))
        rows = np.flatnonzero(owner == k)
        then = drive.times.searchsorted(readings.time[rows]).clip(max=len(moves) - 1)
        rows = rows[readings.time[rows] - last_move[then] < _PARKED]
        if len(rows):
            drive.readings.append(
                readings.select(rows[np.argsort(readings.time[rows], kind='stable')])
            )


class _Odometer:
    """Stands in for the estimator's tracker: it writes down each stage, and estimates nothing."""

    def __init__(self, settings: Settings, counters: Counters, pieces: list[Any]) -> None:
        self._settings, self._counters, self._pieces = settings, counters, pieces
        gyros = [sensor_named(GYRO, settings, LandmarkMap({}))] * (GYRO in settings.built_in)
        values = calibration_values(settings, gyros)
        self._calibration = [
            1.0 if name in ('speed_scale', 'turn_scale') else v for name, v, *_ in values
        ]
        self._has_gyro = False
        self.lose_odometry()

    def step(self, time: float) -> None:
        state, stage = self.source.next(time, self._calibration)
        self._pieces[-1].fromlist(
            [time, *stage, *(state.gyro or _NO_GYRO), *state.sample.in_odom(state.track)]
        )
        if len(self.source.track.stamps) > 2000:
            self.source.forget(time)

    def sensor_index(self, name: str) -> None:
        if name == GYRO:
            self._has_gyro = True
            self.source.add_gyro(len(self._calibration) - 2, self._settings.max_turn_rate)

    def lose_odometry(self) -> None:
        self.source = StageSource(self._settings, self._counters)
        self._pieces.append(array.array('d'))
        if self._has_gyro:
            self.sensor_index(GYRO)

    def shift(self, seconds: float) -> None:
        self.source.shift(seconds)
        self._pieces.append(array.array('d'))


class _Recorder(Estimator):
    def __init__(
        self, known: LandmarkMap, settings: Settings, labels: Labels, tick: Callable[[], object]
    ) -> None:
        self.pieces: list[Any] = []
        self.collectors: dict[str, ReadingCollector] = {}
        self._labels, self._tick = labels, tick
        super().__init__(known, settings)

    def add_sightings(
        self,
        time: float,
        sightings: Iterable[Any],
        sensor: str | None = None,
        *,
        mounting: Mounting | None = None,
        planar: bool = False,
        offsets: Sequence[float] | None = None,
    ) -> None:
        self._collector(sensor).add(
            time, len(self.pieces) - 1, sightings, mounting, planar, offsets
        )

    def add_sighting_rows(self, rows: Array, ids: list[Any], sensor: str | None = None) -> None:
        self._collector(sensor).add_rows(rows, ids, len(self.pieces) - 1)

    def advance(self, time: float) -> list[Estimate]:
        self._tick()
        return super().advance(time)

    def _collector(self, sensor: str | None) -> ReadingCollector:
        name = sensor or self.settings.sensors[0]
        if name not in self.collectors:
            own = all_sensors(self.settings)[name]
            model = sensor_model(own.model or 'tag_pose')
            self.collectors[name] = ReadingCollector(Sensor(name, model, own), self._labels)
        return self.collectors[name]

    def _new_tracker(self) -> Any:
        self._tracker: Any = _Odometer(self.settings, self.counters, self.pieces)
        return self._tracker
