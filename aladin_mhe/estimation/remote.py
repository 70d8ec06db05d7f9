"""Local solves in other processes: the bytes of a request and a reply, and the checks on both.

A message is a fixed header and an array of doubles, laid out as in aladin.h.
"""

import functools
import os
import struct
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.binding import doubles, ffi
from aladin_mhe.aladin.native import c, kernel
from aladin_mhe.aladin.shape import Shape
from aladin_mhe.counters import Counters
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation import native, subwindow
from aladin_mhe.estimation.calibration import ODOMETRY_VALUES
from aladin_mhe.estimation.subwindow import Layout, build_shape, calibration_count
from aladin_mhe.estimation.window import Window
from aladin_mhe.models import compiled
from aladin_mhe.models.base import SensorModel
from aladin_mhe.models.motion import DifferentialDrive
from aladin_mhe.models.registry import FORMULATIONS, sensor_model
from aladin_mhe.settings import MAX_SENSORS
from aladin_mhe.settings.estimator import MAX_HORIZON

# Fingerprint, then the ticket that a reply must echo: session, round, part, and the structure.
# That ends with each model, the motion's first: its key, and a bit for each estimated value.
_HEADER = struct.Struct('<16sQQIIII')
_MODEL = struct.Struct('<8sQ')
_FINGERPRINT, _ROUND = slice(0, 16), slice(16, 32)


class Transport(Protocol):
    """Carries the requests of a round to workers, and their replies back."""

    def exchange(self, requests: Sequence[bytes], accept: Callable[[int, bytes], bool]) -> None:
        """Send `requests[i]` to worker i and offer each reply to `accept(i, reply)`.

        Return once every worker that is up has been accepted, or at a deadline. The estimator
        solves the sub-windows that are left, with the same result.
        """


@functools.cache
def fingerprint() -> str:
    """Names the code that a local solve depends on. Both ends must have the same."""
    sources = [*native.SOURCES, *compiled.SOURCES, Path(__file__), Path(subwindow.__file__)]
    return compiler.digest([*sources, compiler.KERNEL.with_name('shape.py')])[:16]


class RemoteParts:
    """The estimator's end: offers each round to the workers, and takes the replies that fit."""

    def __init__(self, transport: Transport, counters: Counters) -> None:
        self._transport, self._counters = transport, counters
        self._session = int.from_bytes(os.urandom(8), 'little')
        self._round = 0
        self._headers: list[bytes] = []
        self.waited_on_solves = 0.0
        """Time in the slowest remote solve of each round, summed; the caller resets it."""

    def serve(self, window: Window) -> None:
        """From now on, take the rounds of `window`."""
        self._parts, self._layouts = window.engine.parts, window.layouts
        self._models = _describe(window.layouts[0])
        window.engine.hook('exchange', self.exchange)

    def exchange(self) -> None:
        self._round += 1
        ticket = fingerprint().encode(), self._session, self._round
        self._headers = [
            _HEADER.pack(*ticket, k, layout.stages, layout.is_first, len(layout.sensors))
            + self._models
            for k, layout in enumerate(self._layouts)
        ]
        requests = [
            header + ffi.buffer(part.c.request, 8 * part.c.request_size)[:]
            for header, part in zip(self._headers, self._parts, strict=True)
        ]
        self._transport.exchange(requests, self._accept)
        seconds = [part.reply[c.REPLY_SECONDS] for part in self._parts if part.c.answered]
        self.waited_on_solves += float(max(seconds, default=0.0))
        if missing := len(self._parts) - len(seconds):
            self._counters.add('solved_locally', count=missing)

    def _accept(self, index: int, reply: bytes) -> bool:
        part = self._parts[index].c
        try:
            numbers = self._check(part, self._headers[index], bytes(reply))
        except ProtocolError as error:
            self._counters.add(f'{error.cause}_reply', f'worker {index}: {error}')
            return False
        ffi.memmove(part.reply, numbers, len(numbers))
        part.answered = True
        return True

    @staticmethod
    def _check(part: Any, header: bytes, reply: bytes) -> bytes:
        numbers = _split(reply)[1]
        if reply[_ROUND] != header[_ROUND]:
            raise ProtocolError('stale', 'a reply came after its round had ended')
        if not reply.startswith(header):
            raise ProtocolError('mismatched', 'a reply is for another sub-window or other settings')
        if part.answered:
            raise ProtocolError('duplicate', 'a reply came twice')
        if len(numbers) != 8 * part.reply_size:
            raise ProtocolError('malformed', 'a reply has the wrong length')
        if struct.unpack_from('d', numbers, 8 * c.REPLY_STATUS)[0] != c.OK:
            raise ProtocolError('failed', 'its local solve failed')
        return numbers


class SubwindowWorker:
    """A worker's end. Each request is complete in itself, so it needs no map and no settings.

    A request names models only by their keys. Those of users are the import paths in `models`.
    """

    def __init__(self, models: Iterable[str] = ()) -> None:
        self.fingerprint = fingerprint()
        self._kernel = kernel()
        own = [sensor_model(name) for name in models]
        self._models = {compiled.model_key(m): m for m in (*compiled.built_in(), *own)}
        self._workspace = functools.lru_cache(maxsize=8)(self._new_workspace)
        # Loads what a request needs, which the first one could not do within its deadline.
        usual = FORMULATIONS['landmarks']
        sensors = (sensor_model(usual.sensor), *own)
        count = ODOMETRY_VALUES + sum(map(calibration_count, sensors))
        build_shape(Layout(1, True, usual.motion, sensors, (False,) * count))

    def serve(self, request: bytes) -> bytes:
        """The reply, or a ProtocolError if the request is not one of this version's."""
        header, data = _split(bytes(request))
        numbers = doubles(data)
        stages, is_first = _HEADER.unpack_from(header)[4:6]
        shape, reply, scratch = self._workspace(stages, bool(is_first), header[_HEADER.size :])
        if not self._kernel.request_fits(shape.c, numbers, len(numbers)):
            raise ProtocolError('malformed', 'a request does not fit its own sub-window')
        size = self._kernel.local_solve(shape.c, numbers, reply, scratch)
        return header + bytes(ffi.buffer(reply, 8 * size))

    def _new_workspace(self, stages: int, is_first: bool, models: bytes) -> tuple[Shape, Any, Any]:
        keys, flags = zip(*_MODEL.iter_unpack(models), strict=True)
        if not self._models.keys() >= set(keys):
            detail = 'it lacks a sensor model of the estimator: give its import path in `models`'
            raise ProtocolError('unknown_model', detail)
        motion, *others = (self._models[key] for key in keys)
        sensors = tuple(model for model in others if isinstance(model, SensorModel))
        is_whole = len(sensors) == len(others) and 1 <= stages <= MAX_HORIZON
        if not (is_whole and isinstance(motion, DifferentialDrive)):
            raise ProtocolError('malformed', 'a request describes no possible sub-window')
        counts = ODOMETRY_VALUES, *map(calibration_count, sensors)
        estimated = tuple(
            bool(bits >> k & 1) for bits, n in zip(flags, counts, strict=True) for k in range(n)
        )
        shape = build_shape(Layout(stages, is_first, motion, sensors, estimated))
        return shape, doubles(shape.new_reply()), doubles(shape.new_scratch())


def _describe(layout: Layout) -> bytes:
    flags, described = iter(layout.estimated), b''
    counts = ODOMETRY_VALUES, *map(calibration_count, layout.sensors)
    for model, count in zip((layout.motion, *layout.sensors), counts, strict=True):
        bits = sum(next(flags) << k for k in range(count))
        described += _MODEL.pack(compiled.model_key(model), bits)
    return described


def _split(message: bytes) -> tuple[bytes, bytes]:
    """The header and the numbers."""
    if len(message) < _HEADER.size or len(message) % 8:
        raise ProtocolError('malformed', f'{len(message)} bytes are not a message')
    if message[_FINGERPRINT] != fingerprint().encode():
        raise ProtocolError('mismatched', 'the other end runs another version of aladin_mhe')
    sensors = _HEADER.unpack_from(message)[-1]
    size = _HEADER.size + _MODEL.size * (1 + sensors)
    if sensors > MAX_SENSORS + 2 or len(message) < size:  # and the two that are built in
        raise ProtocolError('malformed', 'a message ends within its header')
    numbers = message[size:]
    if not kernel().numbers_are_finite(doubles(numbers), len(numbers) // 8):
        raise ProtocolError('non_finite', 'a message holds NaN or infinity')
    return message[:size], numbers
