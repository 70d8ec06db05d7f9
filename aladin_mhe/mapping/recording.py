"""Writes down the front end's stream for a log, as the arrays of its drives."""

import array
import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.calibration import ODOMETRY_VALUES
from aladin_mhe.estimation.inputs.front_end import FrontEnd
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.inputs.stream import ClockJump, Event, Tick
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.estimation.odometry.source import StageSource
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.drive import ANONYMOUS, Drive, Indices, Readings
from aladin_mhe.mapping.readings import Labels, separate_classes
from aladin_mhe.models.motion import OdometryCalibration
from aladin_mhe.models.registry import sensor_model
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

_NO_GYRO = (math.nan,) * 4
_COLUMNS = 1, motion.LEAST_YAW + 1, len(_NO_GYRO), 3  # the time, the stage, the gyro and the pose
_NOTABLE = 0.05  # of a sensor's readings; a few are always stamped before the first odometry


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
    classes = np.array([labels[name] for name in {*known.classes.values()} - {*known}], np.intp)
    pieces = [piece for piece in recorder.pieces if len(piece.steps) > 2 * sum(_COLUMNS)]
    drives = [piece.drive(*place) for piece in pieces]
    for index, sensor in enumerate(recorder.sensors):
        pairs = zip(pieces, drives, strict=True)
        found = [
            (piece.readings(index, sensor), drive) for piece, drive in pairs if piece.rows[index]
        ]
        has_yaws = sensor.settings.model or not all(
            np.isnan(r.values[:, -1]).all() for r, _ in found
        )
        for readings, drive in found:
            separate_classes(readings, classes, labels)
            if len(rows := _while_driving(readings, drive, settings.period, counters)):
                drive.readings.append((readings if has_yaws else _plain(readings)).select(rows))
    return drives


class _Piece:
    """What came while the clock stood `clock_offset` from the stream's time."""

    def __init__(self, clock_offset: float) -> None:
        self.clock_offset, self.steps = clock_offset, array.array('d')
        self.frames: dict[int, array.array[float]] = defaultdict(lambda: array.array('d'))
        """By sensor: each frame's count of readings, stamp and mounting."""
        self.rows: dict[int, bytearray] = defaultdict(bytearray)
        self.disputed = 0
        """For how many of the last steps the gyro has differed from the wheels."""

    def forget_disputed_gyro(self) -> None:
        """It takes some steps to find out that a gyro is wrong, and it was wrong in those too."""
        table, first = np.frombuffer(self.steps).reshape(-1, sum(_COLUMNS)), sum(_COLUMNS[:2])
        table[len(table) - self.disputed :, first : first + len(_NO_GYRO)] = math.nan
        self.disputed = 0

    def drive(self, log: int, name: str) -> Drive:
        table = np.frombuffer(self.steps).reshape(-1, sum(_COLUMNS))
        times, stages, gyro, robot_in_odom = np.split(table, np.cumsum(_COLUMNS[:-1]), axis=1)
        return Drive(log, name, times[:, 0] - self.clock_offset, stages, gyro, robot_in_odom)

    def readings(self, index: int, sensor: Sensor) -> Readings:
        frames = np.frombuffer(self.frames[index]).reshape(-1, 6)
        frames = frames[:, 1:].repeat(frames[:, 0].astype(np.intp), axis=0)
        table, n = np.frombuffer(self.rows[index]).reshape(len(frames), -1), len(sensor.channels)
        values, stated, extras = np.split(table[:, 1:-1], [n, 2 * n], axis=1)
        label, kind = table[:, 0].astype(np.intp), np.full(len(table), ANONYMOUS)
        if not sensor.model.least_landmarks:
            label[:] = ANONYMOUS
        time, offset, mounting = frames[:, 0] - self.clock_offset, table[:, -1], frames[:, 1:]
        return Readings(sensor, time, offset, label, kind, values, stated, extras, mounting)


class _Recorder(FrontEnd):
    def __init__(
        self, known: LandmarkMap, settings: Settings, labels: Labels, on_tick: Callable[[], object]
    ) -> None:
        super().__init__(known, settings, labels)
        self.pieces, self._on_tick = [_Piece(0.0)], on_tick
        self._source, gyro = StageSource(settings, self.counters), settings.built_in.get(GYRO)
        self._calibration = [getattr(settings, name) for name in OdometryCalibration._fields]
        self._calibration[motion.SPEED_SCALE] = self._calibration[motion.TURN_SCALE] = 1.0
        self._calibration += [gyro.omega_scale, gyro.omega_bias] if gyro else []

    def consume(self, event: Event) -> None:
        if isinstance(event, ClockJump):
            self._source = StageSource(self.settings, self.counters)
            self.pieces.append(_Piece(0.0))
        elif isinstance(event, Tick):
            if event.clock_offset != self.pieces[-1].clock_offset:
                self.pieces.append(_Piece(event.clock_offset))
            self._write(event, self.pieces[-1])
            self._on_tick()

    def _sensor(self, name: str) -> Sensor:
        """Any landmark may turn out to be a tag, with a yaw."""
        sensor = super()._sensor(name)
        return dataclasses.replace(sensor, model=sensor_model(sensor.settings.model or 'tag_pose'))

    def _write(self, tick: Tick, piece: _Piece) -> None:
        if tick.gyro.samples:
            self._source.gyro_calibration = ODOMETRY_VALUES
        state, stage = self._source.next(tick, self._calibration)
        robot_in_odom = state.sample.in_odom(state.track)
        piece.steps.fromlist([tick.time, *stage, *(state.gyro or _NO_GYRO), *robot_in_odom])
        piece.disputed = piece.disputed + 1 if self._source.gyro.differs else 0
        if self._source.gyro.aside:
            piece.forget_disputed_gyro()
        for frame in tick.frames:
            mounting = frame.mounting or self.sensors[frame.sensor].mounting
            piece.frames[frame.sensor].fromlist([len(frame.ids), frame.time, *mounting])
            piece.rows[frame.sensor] += frame.readings


def _plain(tags: Readings) -> Readings:
    """The same as ranges and bearings, without the yaw."""
    sensor = dataclasses.replace(tags.sensor, model=sensor_model('range_bearing'))
    values, stated = tags.values[:, :-1], tags.stated[:, :-1]
    return dataclasses.replace(tags, sensor=sensor, values=values, stated=stated)


def _while_driving(readings: Readings, drive: Drive, period: float, counters: Counters) -> Indices:
    """The rows, in time order, that have odometry and do not repeat a parked robot's view."""
    rows = np.argsort(readings.time, kind='stable')
    rows = rows[readings.time[rows] >= drive.times[0] - period]
    if outside := len(readings.time) - len(rows):
        words = f'readings of {readings.sensor.name} are stamped where there is no odometry'
        counters.add('outside_odometry', words if outside > _NOTABLE * len(rows) else '', outside)
    moves = drive.stages[:, [motion.SCALABLE_FORWARD, motion.SCALABLE_TURN]].any(axis=1)
    moves |= np.nan_to_num(drive.gyro[:, 3]) != 0
    last_move = np.maximum.accumulate(np.where(moves, drive.times, drive.times[0]))
    then = drive.times.searchsorted(readings.time[rows]).clip(max=len(moves) - 1)
    return rows[readings.time[rows] - last_move[then] < motion.PARKED]
