"""The inputs of a log, decoded once and held in memory."""

import contextlib
import functools
import math
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.odometry.clock import Clock
from aladin_mhe.estimation.odometry.plausibility import Message as Odometry
from aladin_mhe.estimation.records import Estimate, Mounting, Sighting
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings

MOST_SECONDS = 1500.0
MOST_SIGHTINGS = 70_000
_MOST_CALLS = 1_000_000


class Message(NamedTuple):
    """The arguments of `Estimator.add_sightings`."""

    time: float
    sightings: list[Sighting]
    sensor: str
    mounting: Mounting | None
    planar: bool


@dataclass
class Tape:
    """What an estimator was fed, on a clock that never jumps back."""

    calls: list[tuple[str, Any]] = field(default_factory=list)
    """The name of a method of the estimator, and its arguments."""
    messages: list[Message] = field(default_factory=list)
    sightings: int = 0

    @functools.cached_property
    def typical_range(self) -> float:
        ranges = [s.range for message in self.messages for s in message.sightings if s.range > 0]
        return statistics.median(ranges or [1.0])

    def run(self, estimator: Estimator) -> Iterator[Estimate]:
        for method, arguments in self.calls:
            if method == 'add_sightings':
                *seen, mounting, planar = arguments
                estimator.add_sightings(*seen, mounting=mounting, planar=planar)
            else:
                yield from getattr(estimator, method)(*arguments) or ()


def record(log: Log, landmarks: LandmarkMap, settings: Settings) -> Tape:
    """The start of `log`. Where time jumps back, the piece with the most sightings."""
    recorder = _Recorder(landmarks, settings)
    with contextlib.suppress(_FullError):
        for _ in log.run(recorder):
            pass
    return max(recorder.tapes, key=lambda tape: tape.sightings)


class _FullError(Exception):
    pass


class _Recorder(Estimator):
    """Takes an estimator's inputs, and estimates nothing."""

    def __init__(self, landmarks: LandmarkMap, settings: Settings) -> None:
        super().__init__(landmarks, settings)
        self.tapes = [Tape()]
        self._stamps = Clock(settings.max_gap, Counters())
        self._first_sighting = math.inf

    def add_odometry(self, time: float, *values: float, **more: Any) -> None:  # type: ignore[override]
        self._note_stamp(time)
        self.tapes[-1].calls.append(('add_odometry', (time, *values)))

    def add_odometry_pose(self, time: float, *values: float, **more: Any) -> None:  # type: ignore[override]
        self._note_stamp(time)
        self.tapes[-1].calls.append(('add_odometry_pose', (time, *values)))

    def add_sightings(
        self,
        time: float,
        sightings: Iterable[Sighting],
        sensor: str | None = None,
        *,
        mounting: Mounting | None = None,
        planar: bool = False,
    ) -> None:
        tape, name = self.tapes[-1], sensor or self.settings.sensors[0]
        message = Message(time, list(sightings), name, mounting, planar)
        if message.sightings:
            tape.calls.append(('add_sightings', message))
            tape.messages.append(message)
            tape.sightings += len(message.sightings)

    def advance(self, time: float) -> list[Estimate]:
        tape, now = self.tapes[-1], self._stamps.odometry
        tape.calls.append(('advance', (time,)))
        if tape.sightings and math.isfinite(now):
            self._first_sighting = min(self._first_sighting, now)
        if (
            now - self._first_sighting >= MOST_SECONDS
            or tape.sightings >= MOST_SIGHTINGS
            or len(tape.calls) >= _MOST_CALLS
        ):
            raise _FullError
        return []

    def _note_stamp(self, time: float) -> None:
        clock = self._stamps
        if (
            not math.isfinite(time)
            or clock.is_ordinary(time)
            or not clock.hold(Odometry(time, None, None, 0.0, 0.0))
        ):
            return
        before = clock.odometry
        clock.confirm()
        if not 0 < time - before <= self.settings.max_gap:
            self.tapes = [max(self.tapes, key=lambda tape: tape.sightings), Tape()]
            self._first_sighting = math.inf
