"""Submaps on workers. Each gets its data once in a solve, and keeps its inner poses.

A message is a header, and then items: a submap's number, a length, and that many numbers.
"""

import enum
import functools
import os
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.native import c
from aladin_mhe.counters import Counters
from aladin_mhe.errors import ProtocolError
from aladin_mhe.mapping import native, wire
from aladin_mhe.mapping.drive import Array
from aladin_mhe.mapping.submap import Submap, SubmapData
from aladin_mhe.models import compiled
from aladin_mhe.models.registry import sensor_model

_HEADER = struct.Struct('<16sQQ')  # fingerprint, the solve, the operation
_MESSAGE = 60_000  # numbers after which no submap is added to a message, or to its reply


class Operation(enum.IntEnum):
    LOAD = 1
    ANSWER = 2
    FINISH = 3


class Transport(Protocol):
    def workers(self) -> Sequence[int]:
        """Those that are up."""

    def exchange(self, queues: Mapping[int, Iterator[bytes]]) -> Mapping[int, Sequence[bytes]]:
        """Send each worker its messages in turn. The replies of one that is lost stop short."""


@functools.cache
def fingerprint() -> bytes:
    own = (
        Path(__file__).with_name(f'{name}.py') for name in ('remote', 'wire', 'submap', 'factors')
    )
    return compiler.digest([*native.SOURCES, *compiled.SOURCES, *own])[:16].encode()


class RemoteSubmaps:
    """The coordinator's end. It solves whatever is missing from an answer."""

    def __init__(self, transport: Transport, counters: Counters) -> None:
        self._transport, self._counters = transport, counters
        self._held: dict[int, list[int]] = {}

    def load(self, submaps: Sequence[SubmapData]) -> None:
        self._solve = int.from_bytes(os.urandom(8), 'little')
        self._inner = [3 * (len(data.poses) - 2) for data in submaps]
        workers = self._transport.workers()
        self._held = {w: list(range(k, len(submaps), len(workers))) for k, w in enumerate(workers)}
        self._ask(Operation.LOAD, lambda k: wire.encode(submaps[k]), [0] * len(submaps))

    def answer(self, requests: Sequence[Array], sizes: Sequence[int]) -> dict[int, Array]:
        replies = self._ask(Operation.ANSWER, requests.__getitem__, sizes)
        if missing := len(requests) - len(replies):
            self._counters.add('solved_locally', count=missing)
        if replies:
            self._counters.add('solved_by_workers', count=len(replies))
        return replies

    def finish(self, shared: Sequence[Array]) -> dict[int, Array]:
        return self._ask(Operation.FINISH, shared.__getitem__, self._inner)

    def _ask(
        self, operation: Operation, item: Callable[[int], Array], sizes: Sequence[int]
    ) -> dict[int, Array]:
        header = _HEADER.pack(fingerprint(), self._solve, operation)

        def messages(submaps: list[int]) -> Iterator[bytes]:
            items, length = {}, 0
            for k in submaps:
                items[k] = item(k)
                length += len(items[k]) + sizes[k]
                if length > _MESSAGE or k == submaps[-1]:
                    yield header + _packed(items)
                    items, length = {}, 0

        found: dict[int, Array] = {}
        for worker, replies in self._transport.exchange(
            {w: messages(own) for w, own in self._held.items()}
        ).items():
            try:
                items = {k: v for reply in replies for k, v in _items(reply, header).items()}
            except ProtocolError as error:
                self._counters.add(f'{error.cause}_reply', f'worker {worker}: {error}')
                items = {}
            own = self._held[worker]
            if items.keys() == set(own) and all(
                _is_sound(operation, items[k], sizes[k]) for k in own
            ):
                found |= items
            else:
                self._counters.add(
                    'worker_lost', f'worker {worker} is lost; its submaps are solved here'
                )
                del self._held[worker]
        return found


class SubmapWorker:
    """A worker's end. It holds the submaps of one solve: the next one's take their place."""

    def __init__(self, models: Iterable[str] = ()) -> None:
        own = map(sensor_model, models)
        self._models = {compiled.model_key(m): m for m in (*compiled.built_in(), *own)}
        self._solve, self._submaps = 0, dict[int, Submap]()

    def serve(self, message: bytes) -> bytes:
        """The reply, or a ProtocolError."""
        items = _items(message, fingerprint())
        _, solve, operation = _HEADER.unpack_from(message)
        if operation == Operation.LOAD and solve != self._solve:
            self._solve, self._submaps = solve, {}
        if solve != self._solve or not (
            operation == Operation.LOAD or items.keys() <= self._submaps.keys()
        ):
            raise ProtocolError('unknown_submap', 'it has restarted, or serves another map')
        return message[: _HEADER.size] + _packed(
            {k: self._do(operation, k, v) for k, v in items.items()}
        )

    def _do(self, operation: int, k: int, numbers: Array) -> Array:
        if operation == Operation.LOAD:
            self._submaps[k] = Submap(wire.decode(numbers, self._models))
            return np.zeros(0)
        submap, shape = self._submaps[k], self._submaps[k].shape
        if operation == Operation.FINISH and len(numbers) == shape.size:
            del self._submaps[k]
            return submap.finish(numbers)
        if operation == Operation.ANSWER and submap.fits(numbers):
            reply = shape.new_reply()
            return reply[: submap.answer(numbers, reply)]
        raise ProtocolError('malformed', 'a request does not fit its submap')


def _is_sound(operation: Operation, numbers: Array, size: int) -> bool:
    if len(numbers) != size or not np.isfinite(numbers).all():
        return False
    return operation != Operation.ANSWER or numbers[c.REPLY_STATUS] == c.OK


def _packed(items: Mapping[int, Array]) -> bytes:
    return b''.join(
        np.append([k, len(numbers)], numbers).astype('<f8').tobytes()
        for k, numbers in items.items()
    )


def _items(message: bytes, start: bytes) -> dict[int, Array]:
    if len(message) < _HEADER.size or len(message) % 8:
        raise ProtocolError('malformed', f'{len(message)} bytes are not a message')
    if not message.startswith(start):
        raise ProtocolError('mismatched', 'the other end runs another version, or another solve')
    reader, items = wire.Reader(np.frombuffer(message, '<f8', offset=_HEADER.size).copy()), {}
    while len(reader.rest):
        k, length = reader.indices(2, 0, 2**31).tolist()
        items[k] = reader.take(length)
    return items
