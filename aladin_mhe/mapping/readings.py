"""Gathers one sensor's readings into arrays, and leaves out those that cannot be used."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.records import Mounting, Sighting
from aladin_mhe.landmarks import landmark_id
from aladin_mhe.mapping.drive import ANONYMOUS, Array, Indices, Readings
from aladin_mhe.models.registry import sensor_model

_BATCH = 20_000
_FRAME_WIDTH = 7  # the time, the piece of the log, whether ranges are planar, and the mounting
_LARGEST_SIGHTING, _LARGEST_COORDINATE = 1e6, 1e9  # beyond lie only placeholders


class Labels(dict[Any, int]):
    """Numbers the ids, as they come."""

    def __init__(self) -> None:
        super().__init__({'': ANONYMOUS, None: ANONYMOUS})
        self.names: list[str] = []

    def __missing__(self, key: Any) -> int:
        if (name := landmark_id(key)) not in self:
            self[name] = len(self.names)
            self.names.append(name)
        self[key] = self[name]
        return self[name]


class ReadingCollector:
    def __init__(self, sensor: Sensor, labels: Labels) -> None:
        """A sensor whose model is not set comes as `tag_pose`, and loses the yaw if it has none."""
        self._sensor, self._labels = sensor, labels
        own = sensor.settings
        self._mounting = Mounting(own.x, own.y, own.yaw, own.z)
        self._keys = [
            *sensor.channels,
            *(f'{n}_noise' for n in sensor.channels),
            *sensor.model.fields,
        ]
        self._frames: list[tuple[float, ...]] = []
        self._offsets: list[tuple[int, Sequence[float]]] = []
        self._pending: list[Any] = []
        self._batches: list[Array] = []
        self._count = 0

    def add(
        self,
        time: float,
        piece: int,
        readings: Iterable[Any],
        mounting: Mounting | None,
        planar: bool,
        offsets: Sequence[float] | None,
    ) -> None:
        before = len(self._pending)
        self._pending += readings
        count = len(self._pending) - before
        if offsets and len(offsets) == count:
            self._offsets.append((self._count, offsets))
        self._frames.append((count, time, piece, planar, *(mounting or self._mounting)))
        self._count += count
        if len(self._pending) >= _BATCH:
            self._convert()

    def add_rows(self, rows: Array, ids: list[Any], piece: int) -> None:
        """As `Estimator.add_sighting_rows` takes them."""
        if self._frames:
            self._convert()
        frames = np.tile([0.0, piece, False, *self._mounting], (len(ids), 1))
        frames[:, 0] = rows[:, 0]
        self._store(frames, {'id': ids, **dict(zip(Sighting._fields[1:], rows.T[1:], strict=True))})
        self._count += len(ids)

    def finish(self, counters: Counters) -> tuple[Readings, Indices]:
        """The usable readings, and the piece of the log that each came in."""
        self._convert()
        frames, table = np.split(np.vstack(self._batches), [_FRAME_WIDTH], axis=1)
        self._batches = []
        sensor, n = self._sensor, len(self._sensor.channels)
        values, stated, extras = np.split(table[:, 1:], [n, 2 * n], axis=1)
        if not sensor.settings.model and np.isnan(values[:, -1]).all():
            sensor = Sensor(sensor.name, sensor_model('range_bearing'), sensor.settings)
            values, stated = values[:, :-1], stated[:, :-1]
        for k, name in enumerate(sensor.model.fields):
            usual = [
                sensor.model.defaults(sensor.settings, p).get(name, 0.0) for p in (False, True)
            ]
            np.copyto(extras[:, k], np.take(usual, frames[:, 2] > 0), where=np.isnan(extras[:, k]))
        offset = np.zeros(len(table))
        for start, offsets in self._offsets:
            offset[start : start + len(offsets)] = offsets
        label, kind = table[:, 0].astype(np.intp), np.full(len(table), ANONYMOUS)
        if not sensor.model.least_landmarks:
            label[:] = ANONYMOUS
        offset[~(abs(offset) < 2.0)] = 0.0
        readings = Readings(
            sensor, frames[:, 0], offset, label, kind, values, stated, extras, frames[:, 3:]
        )
        usable = _usable(readings, counters)
        rows = slice(None) if usable.all() else usable  # which saves a copy
        return readings.select(rows), frames[rows, 1].astype(np.intp)

    def _convert(self) -> None:
        pending, self._pending = self._pending, []
        frames, self._frames = np.reshape(self._frames, (-1, 1 + _FRAME_WIDTH)), []
        if pending and set(map(type, pending)) == {Sighting}:  # the usual case, quickly
            columns: dict[str, Any] = dict(
                zip(Sighting._fields, zip(*pending, strict=True), strict=True)
            )
        else:
            named = [r if isinstance(r, Mapping) else Sighting(*r)._asdict() for r in pending]
            columns = {key: [r.get(key, math.nan) for r in named] for key in self._keys}
            columns['id'] = [r.get('id') for r in named]
        self._store(frames[:, 1:].repeat(frames[:, 0].astype(np.intp), axis=0), columns)

    def _store(self, frames: Array, columns: Mapping[str, Any]) -> None:
        table = np.empty((len(frames), 1 + len(self._keys)))
        table[:, 0] = list(map(self._labels.__getitem__, columns['id']))
        for k, key in enumerate(self._keys, 1):
            table[:, k] = columns.get(key, math.nan)
        self._batches.append(np.hstack([frames, table]))


def _usable(readings: Readings, counters: Counters) -> Any:
    model, values = readings.sensor.model, readings.values
    limit = _LARGEST_SIGHTING if model.least_landmarks else _LARGEST_COORDINATE
    faults = {
        'invalid_stamp': ('have no usable stamp', ~np.isfinite(readings.time)),
        'invalid_mounting': (
            'have no usable mounting',
            ~np.isfinite(readings.mounting).all(axis=1),
        ),
        'nan_sighting': ('measure nothing', np.isnan(values).all(axis=1)),
        'infinite_sighting': (
            'are infinite',
            (abs(np.hstack([values, readings.extras])) > limit).any(axis=1),
        ),
    }
    for channel, column in zip(model.channels, values.T, strict=True):
        if channel.is_positive:
            faults[f'negative_{channel.name}'] = f'have no {channel.name} above zero', column <= 0
    usable = np.ones(len(values), dtype=bool)
    for cause, (words, is_faulty) in faults.items():
        if count := np.count_nonzero(is_faulty & usable):
            counters.add(cause, f'readings of {readings.sensor.name} {words}', int(count))
        usable &= ~is_faulty
    return usable


def separate_classes(readings: Readings, classes: Indices) -> None:
    """Make anonymous the readings whose id is one of `classes`, or is evidently a class: one that
    often turns up in two places within a frame.
    """
    rows = np.flatnonzero(readings.label >= 0)
    rows = rows[np.lexsort((readings.label[rows], readings.time[rows]))]
    label = readings.label[rows]
    twice = (np.diff(label) == 0) & (np.diff(readings.time[rows]) == 0)
    twice[twice] = (
        abs(readings.values[rows[1:][twice]] - readings.values[rows[:-1][twice]]) > 0.1
    ).any(axis=1)
    counts = np.bincount(label)
    repeats = np.bincount(label[1:][twice], minlength=len(counts))
    is_class = np.isin(
        readings.label, np.append(classes, np.flatnonzero(repeats > 0.3 * counts + 3))
    )
    readings.kind[is_class], readings.label[is_class] = readings.label[is_class], ANONYMOUS
