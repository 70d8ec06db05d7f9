"""Checks sightings, packs them for the model, and holds them until their step."""

import heapq
import struct
from collections.abc import Iterable
from math import cos, hypot, inf, isnan, sin, tanh
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.track import SLACK
from aladin_mhe.estimation.records import Mounting, Sighting
from aladin_mhe.landmarks import LandmarkMap, landmark_id
from aladin_mhe.models.rows import Measurement
from aladin_mhe.settings import Settings

_MEASUREMENT = struct.Struct(f'{len(Measurement._fields)}d')

_MAX_AHEAD = 50_000  # frames that may wait for odometry
_MAX_VALUE = 1e6  # m or rad; beyond it lie only placeholders such as FLT_MAX
_LEAST_NOISE = 1e-6
_LEAST_INTERVAL = 0.01  # s
_SLANTED = {True: ('direct',), False: ('direct', 'auto')}  # range kinds, by having a bearing
_MOVED = 0.02  # the weight of a landmark whose place is only inferred


class Frame(NamedTuple):
    """The usable sightings of one message."""

    time: float
    sensor: int
    ids: list[str]
    measurements: bytes
    mounting: Mounting
    delay: float
    is_depth: bool

    def unpack(self) -> list[Measurement]:
        return list(map(Measurement._make, _MEASUREMENT.iter_unpack(self.measurements)))


class SightingQueue:
    def __init__(self, landmarks: LandmarkMap, settings: Settings, counters: Counters) -> None:
        self.positions, self._counters = dict(landmarks), counters
        self.moved: dict[str, tuple[float, float]] = {}
        """Where landmarks really stand, for those that the surveyor has found misplaced."""
        self.configure(settings)
        self.clear()

    def configure(self, settings: Settings) -> None:
        self._sensors = list(settings.by_sensor.values())
        self._mountings = [Mounting(s.x, s.y, s.yaw, s.z) for s in self._sensors]

    def clear(self) -> None:
        self._frames: list[Frame] = []  # a heap
        self._by_stamp: dict[tuple[float, int], list[Sighting]] = {}
        self._last_seen: list[dict[str, float]] = [{} for _ in self._sensors]

    def add(
        self,
        time: float,
        sightings: Iterable[Sighting],
        sensor: int,
        mounting: Mounting | None,
        planar: bool,
    ) -> None:
        s, last_seen, positions = self._sensors[sensor], self._last_seen[sensor], self.positions
        mounting = mounting or self._mountings[sensor]
        kind = 'planar' if planar and s.range_kind != 'depth' else s.range_kind
        range_time, bearing_time = 2 * s.range_correlation_time, 2 * s.bearing_correlation_time
        ids, packed = [], []
        fresh = self._fresh(time, sensor, sightings)
        for key, distance, bearing, range_noise, bearing_noise in fresh:
            name = key if isinstance(key, str) and key in positions else landmark_id(key)
            position = positions.get(name)
            has_range, has_bearing = 0 < distance <= _MAX_VALUE, abs(bearing) <= _MAX_VALUE
            if not (position and has_range and has_bearing):
                if complaint := _complaint(name, position is not None, distance, bearing):
                    self._counters.add(*complaint)
                    continue
                distance = distance if has_range else 0.0
                bearing = bearing if has_bearing else 0.0
            assert position is not None
            if not _LEAST_NOISE <= range_noise <= _MAX_VALUE:
                range_noise = hypot(s.range_noise, s.range_noise_per_metre * distance)
            if not _LEAST_NOISE <= bearing_noise <= _MAX_VALUE:
                bearing_noise = s.bearing_noise
            slanted = len(position) == 3 and kind in _SLANTED[has_bearing]
            height = position[2] - mounting.z if slanted else 0.0
            # Where errors correlate by r = exp(-interval / time), a sample adds (1 - r) / (1 + r).
            interval = abs(time - last_seen.get(name, -inf)) or _LEAST_INTERVAL
            range_weight = tanh(interval / range_time) if range_time else 1.0
            bearing_weight = tanh(interval / bearing_time) if bearing_time else 1.0
            if name in self.moved:
                position = self.moved[name]
                range_weight, bearing_weight = _MOVED * range_weight, _MOVED * bearing_weight
            last_seen[name] = time
            ids.append(name)
            packed.append(
                _MEASUREMENT.pack(
                    position[0],
                    position[1],
                    height,
                    distance,
                    cos(bearing),
                    sin(bearing),
                    has_range / range_noise,
                    has_bearing / bearing_noise,
                    range_weight,
                    bearing_weight,
                )
            )
        if ids:
            frame = Frame(time, sensor, ids, b''.join(packed), mounting, s.delay, kind == 'depth')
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

    def _fresh(self, time: float, sensor: int, sightings: Iterable[Sighting]) -> list[Sighting]:
        """Leaves out what an earlier message with this stamp has brought already."""
        fresh = [s if type(s) is Sighting else Sighting(*s) for s in sightings]
        if (earlier := self._by_stamp.get((time, sensor))) is None:
            if len(self._by_stamp) >= 1000:
                self._by_stamp = dict(list(self._by_stamp.items())[500:])
            self._by_stamp[time, sensor] = fresh
            return fresh
        known = set(map(repr, earlier))  # as text, since NaN equals nothing
        offered, fresh = len(fresh), [s for s in fresh if repr(s) not in known]
        if repeated := offered - len(fresh):
            self._counters.add('repeated_sighting', f'sightings at {time:.3f} came twice', repeated)
        self._by_stamp[time, sensor] = earlier[-200:] + fresh
        return fresh


def _complaint(name: str, mapped: bool, distance: float, bearing: float) -> tuple[str, str] | None:
    if not mapped:
        return 'unknown_id', f'landmark {name!r} is not in the map'
    if isnan(distance) and isnan(bearing):
        return 'nan_sighting', f'landmark {name!r} has NaN for both range and bearing'
    if abs(distance) > _MAX_VALUE or abs(bearing) > _MAX_VALUE:
        return (
            'infinite_sighting',
            f'landmark {name!r} has range {distance:g}, bearing {bearing:g}',
        )
    if distance <= 0:
        return ('negative_range', f'landmark {name!r} has the range {distance:g}, not above zero')
    return None
