"""Holds readings, packed into frames, until their step."""

import heapq
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.inputs.packer import Packer, Reading, as_number
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.odometry.track import SLACK
from aladin_mhe.estimation.records import Mounting, Sighting, make
from aladin_mhe.landmarks import LandmarkMap

_READINGS = Sighting, Mapping
_MAX_AHEAD = 50_000  # frames that may wait for odometry
_LONGEST_SWEEP = 2.0  # s


class Frame(NamedTuple):
    """The usable readings of one message."""

    time: float
    sensor: int
    ids: list[str]
    readings: bytes
    """As window.h has them."""
    mounting: Mounting
    is_anonymous: bool
    """Whether any of its readings names no one landmark."""

    def measured(self, channels: Sequence[str]) -> dict[str, list[float]]:
        """The values of those of its sensor's channels that have any."""
        numbers, found = struct.unpack(f'{len(self.readings) // 8}d', self.readings), {}
        for k, name in enumerate(channels, start=1):
            if values := [v for v in numbers[k :: len(numbers) // len(self.ids)] if v == v]:
                found[name] = values
        return found


def class_kinds(landmarks: LandmarkMap) -> dict[str, int]:
    """The number that stands for each class in place of a landmark's. Empty text is any."""
    return {name: -1 - k for k, name in enumerate(sorted({'', *landmarks.classes.values()}))}


def _is_sweep(offsets: Sequence[float], count: int) -> bool:
    return 0 < len(offsets) == count and max(map(abs, offsets)) < _LONGEST_SWEEP


class ReadingQueue:
    def __init__(self, landmarks: LandmarkMap, counters: Counters) -> None:
        self._kinds = {k: v for k, v in class_kinds(landmarks).items() if k not in landmarks}
        self.index = self._kinds | {name: k for k, name in enumerate(landmarks)}
        """Each landmark's row in the window's table, or the number of a class."""
        self.packers: list[Packer] = []
        self._counters = counters
        self.clear()

    def configure(self, sensors: Sequence[Sensor]) -> None:
        self.packers = [Packer(sensor, self.index, self._counters) for sensor in sensors]

    def clear(self) -> None:
        self._frames: list[Frame] = []  # a heap
        self._by_stamp: dict[tuple[float, int], list[Reading]] = {}

    def add(
        self,
        time: float,
        readings: Iterable[Any],
        sensor: int,
        mounting: Mounting | None,
        planar: bool,
        offsets: Sequence[float] | None,
    ) -> None:
        packer, fresh = self.packers[sensor], self._fresh(time, sensor, readings)
        middle, shifts = 0.0, [0.0] * len(fresh)
        if offsets is not None and _is_sweep(offsets, len(fresh)):
            middle = (min(offsets) + max(offsets)) / 2
            shifts = [as_number(offset - middle, 0.0) for offset in offsets]
        ids, packed = packer.pack(zip(fresh, shifts, strict=True), planar)
        if ids:
            is_anonymous = packer.needs_landmarks and not self._kinds.keys().isdisjoint(ids)
            mounting = mounting or packer.mounting
            self.push(make(Frame, (time + middle, sensor, ids, packed, mounting, is_anonymous)))

    def frames_of(
        self, sensor: int, rows: Array, ids: list[Any], starts: list[int]
    ) -> list[Frame | None]:
        """Packs rows of a time and a `Sighting`'s numbers, which begin new frames at `starts`.

        A frame is None if any of its rows needs the checks of `add`.
        """
        packer, kinds = self.packers[sensor], self._kinds.keys()
        packed, is_usable = packer.pack_rows(ids, rows[:, 1:])
        width, mounting = len(packed) // len(ids), packer.mounting
        are_whole = np.logical_and.reduceat(is_usable, starts).tolist()
        times, ends = rows[starts, 0].tolist(), [*starts[1:], len(ids)]
        frames: list[Frame | None] = []
        for time, start, end, is_whole in zip(times, starts, ends, are_whole, strict=True):
            own, readings = ids[start:end], packed[start * width : end * width]
            values = time, sensor, own, readings, mounting, not kinds.isdisjoint(own)
            frames.append(make(Frame, values) if is_whole else None)
        return frames

    def push(self, frame: Frame) -> None:
        heapq.heappush(self._frames, frame)

    def due(self, time: float) -> list[Frame]:
        """Give up the frames stamped up to `time`, oldest first."""
        frames, due, last = self._frames, [], time + SLACK
        while frames and frames[0].time <= last:
            due.append(heapq.heappop(frames))
        return due

    def limit(self, odometry_time: float) -> None:
        """Bound the queue while odometry is silent."""
        if len(self._frames) < 2 * _MAX_AHEAD or len(self._frames) % 1000:
            return
        ahead = sorted(frame for frame in self._frames if frame.time > odometry_time)
        if dropped := sum(len(frame.ids) for frame in ahead[:-_MAX_AHEAD]):
            self._counters.add('sighting_overflow', 'sightings pile up without odometry', dropped)
            self._frames = sorted(f for f in self._frames if f.time <= odometry_time)
            self._frames += ahead[-_MAX_AHEAD:]

    def _fresh(self, time: float, sensor: int, readings: Iterable[Any]) -> list[Reading]:
        """Leaves out what an earlier message with this stamp has brought already."""
        fresh = [r if isinstance(r, _READINGS) else Sighting(*r) for r in readings]
        if (earlier := self._by_stamp.get((time, sensor))) is None:
            if len(self._by_stamp) >= 1000:
                self._by_stamp = dict(list(self._by_stamp.items())[500:])
            self._by_stamp[time, sensor] = fresh
            return fresh
        known = set(map(repr, earlier))  # as text, since NaN equals nothing
        offered, fresh = len(fresh), [r for r in fresh if repr(r) not in known]
        if repeated := offered - len(fresh):
            self._counters.add('repeated_sighting', f'sightings at {time:.3f} came twice', repeated)
        self._by_stamp[time, sensor] = earlier[-200:] + fresh
        return fresh
