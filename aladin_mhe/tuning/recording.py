"""The inputs of a log, decoded once and held in memory, to be run many times."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.inputs.packer import Reading
from aladin_mhe.estimation.odometry.clock import Clock
from aladin_mhe.estimation.odometry.plausibility import Message
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.io.log import Log
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

MOST_SECONDS = 1500.0
MOST_SIGHTINGS = 70_000
_MOST_CALLS = 1_000_000


@dataclass
class Recording:
    """What an estimator was fed, on a clock that never jumps back."""

    calls: list[tuple[str, tuple[Any, ...], dict[str, Any]]] = field(default_factory=list)
    """The name of a method of the estimator, and its arguments."""
    sightings: int = 0
    placed_by_log: set[str] = field(default_factory=set)
    """The sensors whose messages came with a mounting."""
    built_in: list[str] = field(default_factory=list)
    """Those of the sensors `imu` and `fix` that it has."""

    def run(self, estimator: Estimator) -> Iterator[Estimate]:
        for method, arguments, keywords in self.calls:
            yield from getattr(estimator, method)(*arguments, **keywords) or ()


def record(log: Log, landmarks: LandmarkMap, settings: Settings) -> Recording:
    """The start of `log`. Where time jumps back, the piece with the most sightings."""
    recorder = _Recorder(landmarks, settings)
    with contextlib.suppress(_FullError):
        for _ in log.run(recorder):
            pass
    return max(recorder.pieces, key=lambda piece: piece.sightings)


class _FullError(Exception):
    pass


class _Recorder(Estimator):
    """Takes an estimator's inputs, and estimates nothing."""

    def __init__(self, landmarks: LandmarkMap, settings: Settings) -> None:
        super().__init__(landmarks, settings)
        self.pieces = [Recording()]
        self._stamps = Clock(settings.max_gap, Counters())
        self._first_sighting = math.inf

    def add_odometry(self, time: float, *values: Any, **more: Any) -> None:
        self._note_stamp(time)
        self.pieces[-1].calls.append(('add_odometry', (time, *values), more))

    def add_odometry_pose(self, time: float, *values: Any, **more: Any) -> None:
        self._note_stamp(time)
        self.pieces[-1].calls.append(('add_odometry_pose', (time, *values), more))

    def expect(self, sensor: str) -> None:
        if sensor in self.settings.built_in and sensor not in self.pieces[-1].built_in:
            self.pieces[-1].built_in.append(sensor)

    def add_gyro(self, *values: Any, **more: Any) -> None:
        self.expect(GYRO)
        self.pieces[-1].calls.append(('add_gyro', values, more))

    def add_sightings(
        self, time: float, sightings: Iterable[Reading], sensor: str | None = None, **more: Any
    ) -> None:
        piece, name = self.pieces[-1], sensor or self.settings.sensors[0]
        if readings := list(sightings):
            self.expect(name)
            piece.calls.append(('add_sightings', (time, readings, name), more))
            piece.sightings += len(readings)
            if more.get('mounting'):
                piece.placed_by_log.add(name)

    def advance(self, time: float) -> list[Estimate]:
        piece, now = self.pieces[-1], self._stamps.odometry
        piece.calls.append(('advance', (time,), {}))
        if piece.sightings and math.isfinite(now):
            self._first_sighting = min(self._first_sighting, now)
        if (
            now - self._first_sighting >= MOST_SECONDS
            or piece.sightings >= MOST_SIGHTINGS
            or len(piece.calls) >= _MOST_CALLS
        ):
            raise _FullError
        return []

    def _note_stamp(self, time: float) -> None:
        clock, message = self._stamps, Message(time, None, None, 0.0, 0.0)
        if not math.isfinite(time) or clock.is_ordinary(time) or not clock.hold(message):
            return
        before = clock.odometry
        clock.confirm()
        if not 0 < time - before <= self.settings.max_gap:
            self.pieces = [max(self.pieces, key=lambda piece: piece.sightings), Recording()]
            self._first_sighting = math.inf
