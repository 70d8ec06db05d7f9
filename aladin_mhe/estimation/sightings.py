"""Checks sightings, packs them for the model, and holds them until their step."""

import heapq
import math
import struct
from collections.abc import Iterable
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.records import Mounting, Sighting
from aladin_mhe.landmarks import LandmarkMap, landmark_id
from aladin_mhe.models.rows import Measurement
from aladin_mhe.settings import Settings

_pack = struct.Struct(f'{len(Measurement._fields)}d').pack

_MAX_AHEAD = 50_000  # frames that may wait for odometry
_MAX_VALUE = 1e6  # m or rad; beyond it lie only placeholders such as FLT_MAX
_LEAST_NOISE = 1e-6
_LEAST_INTERVAL = 0.01  # s


class Frame(NamedTuple):
    """The usable sightings of one message."""

    time: float
    sensor: int
    ids: list[str]
    measurements: bytes
    mounting: Mounting
    is_depth: bool


class SightingQueue:
    def __init__(self, landmarks: LandmarkMap, settings: Settings, counters: Counters) -> None:
        self._positions, self._counters = dict(landmarks), counters
        self._frames: list[Frame] = []  # a heap
        self._by_stamp: dict[tuple[float, int], list[Sighting]] = {}
        self._last_seen: list[dict[str, float]] = [{} for _ in settings.sensors]
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._sensors = list(settings.by_sensor.values())
        self._mountings = [Mounting(s.x, s.y, s.yaw, s.z) for s in self._sensors]

    def add(
        self,
        time: float,
        sightings: Iterable[Sighting],
        sensor: int,
        mounting: Mounting | None,
        planar: bool,
    ) -> None:
        settings, last_seen = self._sensors[sensor], self._last_seen[sensor]
        mounting = mounting or self._mountings[sensor]
        kind = 'planar' if planar and settings.range_kind != 'depth' else settings.range_kind
        range_time, bearing_time = (
            settings.range_correlation_time,
            settings.bearing_correlation_time,
        )
        ids, packed = [], []
        for key, distance, bearing, range_noise, bearing_noise in self._fresh(
            time, sensor, sightings
        ):
            name = key if key in self._positions else landmark_id(key)
            position = self._positions.get(name)
            has_range, has_bearing = distance == distance, bearing == bearing
            if (
                position is None
                or not (has_range or has_bearing)
                or distance <= 0
                or distance > _MAX_VALUE
                or abs(bearing) > _MAX_VALUE
            ):
                self._counters.add(*_complaint(name, position is not None, distance, bearing))
                continue
            if not _LEAST_NOISE <= range_noise <= _MAX_VALUE:
                range_noise = math.hypot(
                    settings.range_noise, settings.range_noise_per_metre * distance
                )
            if not _LEAST_NOISE <= bearing_noise <= _MAX_VALUE:
                bearing_noise = settings.bearing_noise
            slanted = len(position) == 3 and (
                kind == 'direct' or (kind == 'auto' and not has_bearing)
            )
            interval = abs(time - last_seen.get(name, -math.inf)) or _LEAST_INTERVAL
            last_seen[name] = time
            ids.append(name)
            packed.append(
                _pack(
                    position[0],
                    position[1],
                    position[2] - mounting.z if slanted else 0.0,
                    distance if has_range else 0.0,
                    math.cos(bearing) if has_bearing else 1.0,
                    math.sin(bearing) if has_bearing else 0.0,
                    1 / range_noise if has_range else 0.0,
                    1 / bearing_noise if has_bearing else 0.0,
                    # What a sample adds when errors correlate by r = exp(-interval / time):
                    # (1 - r) / (1 + r).
                    math.tanh(0.5 * interval / range_time) if range_time else 1.0,
                    math.tanh(0.5 * interval / bearing_time) if bearing_time else 1.0,
                )
            )
        if ids:
            frame = Frame(time, sensor, ids, b''.join(packed), mounting, kind == 'depth')
            heapq.heappush(self._frames, frame)

    def due(self, time: float) -> list[Frame]:
        """Give up the frames stamped up to `time`, oldest first."""
        frames, due = self._frames, []
        while frames and frames[0].time <= time:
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
        fresh = list(sightings)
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


def _complaint(name: str, is_mapped: bool, distance: float, bearing: float) -> tuple[str, str]:
    if not is_mapped:
        return 'unknown_id', f'landmark {name!r} is not in the map'
    if math.isnan(distance) and math.isnan(bearing):
        return 'nan_sighting', f'landmark {name!r} has NaN for both range and bearing'
    if -_MAX_VALUE <= distance <= 0:
        return 'negative_range', f'landmark {name!r} has the range {distance:g}, not above zero'
    return 'infinite_sighting', f'landmark {name!r} has range {distance:g} and bearing {bearing:g}'
