"""Holds readings, packed into frames, until their step."""

import bisect
import struct
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.track import SLACK
from aladin_mhe.estimation.records import Mounting
from aladin_mhe.landmarks import LandmarkMap

_MOST_WAITING = 100_000  # frames; it bounds the memory while odometry is silent
_MOST_BYTES = 100_000_000  # the same for scans, which are large
_REMEMBERED = 500  # stamps, and messages of each, among which a repeat is noticed
_TIME, _ORDER = attrgetter('time'), attrgetter('time', 'sensor', 'ids')


class Frame(NamedTuple):
    """The usable readings of one message."""

    time: float
    sensor: int
    ids: list[str]
    readings: bytes
    """As window.h has them."""
    mounting: Mounting | None
    """That of the message, which replaces that of the settings."""
    is_anonymous: bool
    """Whether any of its readings names no one landmark."""
    sweep: float = 0.0
    """The seconds that a lidar says its scan took."""

    def rows(self) -> list[bytes]:
        width = len(self.readings) // len(self.ids)
        return [self.readings[at : at + width] for at in range(0, len(self.readings), width)]

    def measured(self, channels: Sequence[str]) -> dict[str, list[float]]:
        """The values of those of its sensor's channels that have any."""
        numbers, found = struct.unpack(f'{len(self.readings) // 8}d', self.readings), {}
        for k, name in enumerate(channels, start=1):
            if values := [v for v in numbers[k :: len(numbers) // len(self.ids)] if v == v]:
                found[name] = values
        return found


def class_kinds(landmarks: LandmarkMap) -> dict[str, int]:
    """The number that stands for each class in place of a landmark's. Empty text is any.

    Letter case does not count, and each class is there in lower case too.
    """
    names = {'', *landmarks.classes.values()}
    kinds = {name: -1 - k for k, name in enumerate(sorted({name.lower() for name in names}))}
    return kinds | {name: kinds[name.lower()] for name in names}


class FrameQueue:
    def __init__(self, counters: Counters) -> None:
        self._frames: list[Frame] = []
        self._earlier: dict[tuple[float, int], list[Frame]] = {}
        self._counters = counters

    def push(self, frame: Frame, odometry_time: float) -> None:
        frames, frame = self._frames, self._without_repeats(frame)
        if not frame.ids:
            return
        bisect.insort(frames, frame, key=_ORDER)
        most = min(_MOST_WAITING, _MOST_BYTES // len(frame.readings) + 1)
        first = len(frames) - most
        if first >= 0 and frames[first].time > odometry_time:
            older = slice(first, first + most // 2)
            dropped = sum(len(frame.ids) for frame in frames[older])
            self._counters.add('sighting_overflow', 'sightings pile up without odometry', dropped)
            del frames[older]

    def due(self, time: float) -> list[Frame]:
        """Give up the frames of up to `time`, oldest first."""
        count = bisect.bisect(self._frames, time + SLACK, key=_TIME)
        due = self._frames[:count]
        del self._frames[:count]
        return due

    def _without_repeats(self, frame: Frame) -> Frame:
        """Leaves out what an earlier message of this sensor and time has brought already."""
        if len(self._earlier) > 2 * _REMEMBERED:
            self._earlier = dict(list(self._earlier.items())[_REMEMBERED:])
        earlier = self._earlier.setdefault((frame.time, frame.sensor), [])
        if earlier:
            known = {row for other in earlier for row in other.rows()}
            pairs = zip(frame.ids, frame.rows(), strict=True)
            fresh = [(name, row) for name, row in pairs if row not in known]
            if repeated := len(frame.ids) - len(fresh):
                detail = f'sightings at {frame.time:.3f} came twice'
                self._counters.add('repeated_sighting', detail, repeated)
            ids, readings = [name for name, _ in fresh], b''.join(row for _, row in fresh)
            frame = frame._replace(ids=ids, readings=readings)
        if frame.ids:
            earlier[:] = *earlier[-_REMEMBERED:], frame
        return frame
