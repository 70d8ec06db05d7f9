"""Local solves in other processes: the bytes of a request and a reply, and the checks on both.

A message is a fixed header and an array of doubles, laid out as in aladin.h.
"""

import functools
import os
import struct
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.binding import doubles, ffi
from aladin_mhe.aladin.engine import Part
from aladin_mhe.aladin.native import c, kernel
from aladin_mhe.aladin.shape import Shape
from aladin_mhe.counters import Counters
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation import native, subwindow
from aladin_mhe.estimation.subwindow import Layout, build_shape
from aladin_mhe.models import compiled
from aladin_mhe.models.rows import ODOMETRY, SENSOR
from aladin_mhe.settings import MAX_SENSORS
from aladin_mhe.settings.estimator import MAX_HORIZON, MODELS

# Fingerprint, then the ticket that a reply must echo: session, round, part, and the structure.
_HEADER = struct.Struct('<16sQQIIBBB5xQ')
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

    def __init__(
        self,
        transport: Transport,
        model: str,
        parts: Sequence[Part],
        layouts: Sequence[Layout],
        counters: Counters,
    ) -> None:
        self._transport, self._parts, self._counters = transport, parts, counters
        self._structures = [
            (
                layout.stages,
                MODELS.index(model),
                layout.is_first,
                len(layout.estimated),
                sum(flag << k for k, flag in enumerate(layout.estimated)),
            )
            for layout in layouts
        ]
        self._session = int.from_bytes(os.urandom(8), 'little')
        self._round = 0
        self._headers: list[bytes] = []
        self.waited_on_solves = 0.0
        """Time in the slowest remote solve of each round, summed; the caller resets it."""

    def exchange(self) -> None:
        self._round += 1
        mark = fingerprint().encode()
        self._headers = [
            _HEADER.pack(mark, self._session, self._round, k, *structure)
            for k, structure in enumerate(self._structures)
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
        numbers = _numbers(reply)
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
    """A worker's end. Each request is complete in itself, so it needs no map and no settings."""

    def __init__(self) -> None:
        self.fingerprint = fingerprint()
        self._kernel = kernel()
        # Loads all that a request needs, which the first one could not do within its deadline.
        _workspace(1, 0, True, ODOMETRY + SENSOR, 0)

    def serve(self, request: bytes) -> bytes:
        """The reply, or a ProtocolError if the request is not one of this version's."""
        request = bytes(request)
        numbers = doubles(_numbers(request))
        shape, reply, scratch = _workspace(*_HEADER.unpack_from(request)[4:])
        if not self._kernel.request_fits(shape.c, numbers, len(numbers)):
            raise ProtocolError('malformed', 'a request does not fit its own sub-window')
        size = self._kernel.local_solve(shape.c, numbers, reply, scratch)
        return request[: _HEADER.size] + ffi.buffer(reply, 8 * size)[:]


def _numbers(message: bytes) -> bytes:
    if len(message) < _HEADER.size or len(message) % 8:
        raise ProtocolError('malformed', f'{len(message)} bytes are not a message')
    if message[_FINGERPRINT] != fingerprint().encode():
        raise ProtocolError('mismatched', 'the other end runs another version of aladin_mhe')
    numbers = message[_HEADER.size :]
    if not kernel().numbers_are_finite(doubles(numbers), len(numbers) // 8):
        raise ProtocolError('non_finite', 'a message holds NaN or infinity')
    return numbers


@functools.lru_cache(maxsize=8)
def _workspace(
    stages: int, model: int, is_first: int, calibrations: int, flags: int
) -> tuple[Shape, Any, Any]:
    sensors, odd = divmod(calibrations - ODOMETRY, SENSOR)
    if odd or not (
        1 <= sensors <= MAX_SENSORS and 1 <= stages <= MAX_HORIZON and model < len(MODELS)
    ):
        raise ProtocolError('malformed', 'a request describes no possible sub-window')
    estimated = tuple(bool(flags >> k & 1) for k in range(calibrations))
    shape = build_shape(
        compiled.load_model(MODELS[model]), Layout(stages, bool(is_first), estimated)
    )
    return shape, doubles(shape.new_reply()), doubles(shape.new_scratch())
