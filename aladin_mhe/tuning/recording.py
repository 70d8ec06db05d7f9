"""The front end's stream for a log, made once and held in memory, to be run many times."""

import bisect
import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.inputs.front_end import FrontEnd
from aladin_mhe.estimation.inputs.stream import ClockJump, Event, Tick
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings

MOST_SECONDS = 1500.0
MOST_SIGHTINGS = 70_000
_MOST_TICKS = 100_000  # it bounds the memory for a log whose sightings begin late


@dataclass
class Recording:
    """A piece of a log between jumps of the clock."""

    counters: Counters
    """What the front end made of the whole log."""
    ticks: list[Tick] = field(default_factory=list)
    sightings: int = 0
    placed_by_log: set[str] = field(default_factory=set)
    """The sensors whose messages came with a mounting."""
    sensors: list[str] = field(default_factory=list)

    def split(self, share: float) -> tuple['Recording', 'Recording']:
        """The start, which has this share of the sightings, and the rest."""
        counts = [sum(len(frame.ids) for frame in tick.frames) for tick in self.ticks]
        at = bisect.bisect(list(itertools.accumulate(counts)), share * self.sightings)
        return (
            replace(self, ticks=self.ticks[:at], sightings=sum(counts[:at])),
            replace(self, ticks=self.ticks[at:], sightings=sum(counts[at:])),
        )

    def run(self, estimator: Estimator) -> Iterator[Estimate]:
        """`estimator` must have the period and the sensors that this was recorded with."""
        for sensor in self.sensors:
            estimator.expect(sensor)
        estimator.counters.counts.update(self.counters.counts)
        estimator.counters.raised.update(self.counters.raised)
        return filter(None, map(estimator.consume, self.ticks))


def record(log: Log, landmarks: LandmarkMap, settings: Settings) -> Recording:
    """The start of `log`. Where time jumps, the piece with the most sightings."""
    recorder = _Recorder(landmarks, settings)
    with contextlib.suppress(_FullError):
        for _ in log.run(recorder):
            pass
    recording = recorder.richest()
    recording.sensors = [sensor.name for sensor in recorder.sensors]
    return recording


class _FullError(Exception):
    pass


class _Recorder(FrontEnd):
    keeps_tracks = True

    def __init__(self, landmarks: LandmarkMap, settings: Settings) -> None:
        super().__init__(landmarks, settings)
        self._pieces, self._end = [Recording(self.counters)], math.inf

    def richest(self) -> Recording:
        return max(self._pieces, key=lambda piece: piece.sightings)

    def consume(self, event: Event) -> None:
        if isinstance(event, ClockJump):
            self._pieces, self._end = [self.richest(), Recording(self.counters)], math.inf
        elif isinstance(event, Tick):
            piece = self._pieces[-1]
            piece.ticks.append(event)
            for frame in event.frames:
                piece.sightings += len(frame.ids)
                self._end = min(self._end, event.time + MOST_SECONDS)
                if frame.mounting:
                    piece.placed_by_log.add(self.sensors[frame.sensor].name)
            is_full = piece.sightings >= MOST_SIGHTINGS or len(piece.ticks) >= _MOST_TICKS
            if is_full or event.time >= self._end:
                raise _FullError
