"""Checks readings, packs them for the kernel, and holds them until their step."""

import heapq
import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.track import SLACK
from aladin_mhe.estimation.records import Mounting, Sighting
from aladin_mhe.estimation.sensors import Sensor
from aladin_mhe.landmarks import LandmarkMap, landmark_id

Reading = Sighting | Mapping[str, Any]
"""A mapping has `id`, and the model's channels, `<channel>_noise` and fields, by name."""

_MAX_AHEAD = 50_000  # frames that may wait for odometry
_MAX_VALUE = 1e6  # m or rad; beyond it lie only placeholders such as FLT_MAX
_LONGEST_SWEEP = 2.0  # s
_MAX_COORDINATE = 1e9  # m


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


class Packer:
    """Turns one sensor's readings into the numbers that the kernel takes."""

    def __init__(self, sensor: Sensor, index: Mapping[str, int], counters: Counters) -> None:
        self._model, self._index, self._counters = sensor.model, index, counters
        self._no_landmark = max(index.values()) + 1
        own, channels = sensor.settings, sensor.channels
        self.mounting = Mounting(own.x, own.y, own.yaw, own.z)
        self._keys = [*channels, *(f'{name}_noise' for name in channels)]
        self._struct = struct.Struct(f'{2 + len(self._keys) + len(sensor.model.fields)}d')
        self._fields = [
            {
                name: sensor.model.defaults(own, planar).get(name, 0.0)
                for name in sensor.model.fields
            }
            for planar in (False, True)
        ]
        self.needs_landmarks = sensor.model.least_landmarks
        self._takes_sightings = channels == ('range', 'bearing')

    def pack(
        self, readings: Iterable[tuple[Reading, float]], planar: bool
    ) -> tuple[list[str], bytes]:
        """From each reading and its offset in time."""
        ids, packed = [], []
        fields = self._fields[planar]
        for reading, offset in readings:
            if self._takes_sightings and type(reading) is Sighting:  # the usual case, quickly
                name, distance, bearing, range_noise, bearing_noise = reading
                number = self._index.get(name)  # type: ignore[arg-type]
                if number is not None and 0 < distance <= _MAX_VALUE and abs(bearing) <= _MAX_VALUE:
                    ids.append(name)
                    values = distance, bearing, range_noise, bearing_noise, *fields.values()
                    packed.append(self._struct.pack(number, *values, offset))
                    continue
            named = reading._asdict() if isinstance(reading, Sighting) else reading
            if checked := self._check(named, fields):
                ids.append(checked[0])
                packed.append(self._struct.pack(*checked[1], offset))
        return ids, b''.join(packed)  # type: ignore[return-value]

    def _check(
        self, reading: Mapping[str, Any], fields: Mapping[str, float]
    ) -> tuple[str, list[float]] | None:
        """The id and the numbers, or None for a reading that has been counted as unusable."""
        name, number, what, limit = '', self._no_landmark, 'a reading', _MAX_COORDINATE
        if self._model.least_landmarks:
            name = '' if reading.get('id') is None else landmark_id(reading['id'])
            what, limit = f'landmark {name!r}', _MAX_VALUE
            if name not in self._index:
                return self._refuse('unknown_id', f'{what} is not in the map')
            number = self._index[name]
        values = [_number(reading.get(key)) for key in self._keys]
        extras = [_number(reading.get(key), default) for key, default in fields.items()]
        channels = list(zip(self._model.channels, values, strict=False))
        if all(math.isnan(value) for _, value in channels):
            names = ' or '.join(channel.name for channel, _ in channels)
            return self._refuse('nan_sighting', f'{what} has no {names}')
        if any(abs(value) > limit for value in (*(value for _, value in channels), *extras)):
            told = ', '.join(f'{channel.name} {value:g}' for channel, value in channels)
            return self._refuse('infinite_sighting', f'{what} has {told}')
        for channel, value in channels:
            if channel.is_positive and value <= 0:
                detail = f'{what} has the {channel.name} {value:g}, not above zero'
                return self._refuse(f'negative_{channel.name}', detail)
        return name, [number, *values, *extras]

    def _refuse(self, cause: str, detail: str) -> Any:
        self._counters.add(cause, detail)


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
        middle = 0.0
        if offsets and len(offsets) == len(fresh) and max(map(abs, offsets)) < _LONGEST_SWEEP:
            middle = (min(offsets) + max(offsets)) / 2
        else:
            offsets = [0.0] * len(fresh)
        timed = zip(fresh, (_number(offset - middle, 0.0) for offset in offsets), strict=True)
        ids, packed = packer.pack(timed, planar)
        if ids:
            is_anonymous = bool(packer.needs_landmarks) and not self._kinds.keys().isdisjoint(ids)
            mounting = mounting or packer.mounting
            self.push(Frame(time + middle, sensor, ids, packed, mounting, is_anonymous))

    def push(self, frame: Frame) -> None:
        heapq.heappush(self._frames, frame)

    def due(self, time: float) -> list[Frame]:
        """Give up the frames stamped up to `time`, oldest first."""
        frames, due = self._frames, []
        while frames and frames[0].time <= time + SLACK:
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
        fresh = [r if isinstance(r, Sighting | Mapping) else Sighting(*r) for r in readings]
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


def _number(value: Any, default: float = math.nan) -> float:
    try:
        return default if math.isnan(number := float(value)) else number
    except (TypeError, ValueError):
        return default
