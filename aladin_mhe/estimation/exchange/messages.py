"""The one message between a coordinator and a worker: a header, and then doubles.

A request holds the description of its part, if it starts one, and the numbers of a local solve. A
reply repeats the header, and holds the seconds that the solve took and its numbers. What the
numbers mean is the business of the part's kind.
"""

import enum
import functools
import math
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.binding import doubles
from aladin_mhe.aladin.native import kernel
from aladin_mhe.errors import ProtocolError
from aladin_mhe.models.compiled import Model, model_key

HEADER = struct.Struct('<16sQQQIIQ')
SECONDS = struct.Struct('<d')

KnownModels = Mapping[bytes, Model]
"""By their keys. A message names a model only so, and a worker never loads code for it."""

_SOLVING_PACKAGES = 'aladin', 'models', 'estimation', 'mapping'


class Kind(enum.IntEnum):
    SUBWINDOW = 1
    SUBMAP = 2


class Header(NamedTuple):
    fingerprint: bytes
    session: int
    """Drawn by the coordinator, so that no other's rounds are taken for its own."""
    round: int
    base: int
    """The round that the request builds on, or 0 if it starts its part."""
    kind: int
    part: int
    described: int
    """The bytes of the request's description."""


@functools.cache
def fingerprint() -> bytes:
    """Names the code that a local solve depends on. Both ends must have the same."""
    root = Path(__file__).parents[2]
    files = (file for package in _SOLVING_PACKAGES for file in (root / package).rglob('*'))
    return compiler.digest(f for f in files if f.suffix in ('.py', '.c', '.h'))[:16].encode()


def read_header(message: bytes) -> Header:
    if not message.startswith(fingerprint()) and len(message) >= HEADER.size:
        raise ProtocolError('mismatched', 'the other end runs another version of aladin_mhe')
    if len(message) < HEADER.size or len(message) % 8:
        raise ProtocolError('malformed', f'{len(message)} bytes are not a message')
    return Header._make(HEADER.unpack_from(message))


def finite(numbers: bytes, where: str) -> bytes:
    """The same numbers, or a ProtocolError."""
    if not kernel().numbers_are_finite(doubles(numbers), len(numbers) // 8):
        raise ProtocolError('non_finite', f'{where} holds NaN or infinity')
    return numbers


def name_of(model: Model) -> list[int]:
    """The numbers that stand for it in a description."""
    return list(struct.unpack('<II', model_key(model)))


class Reader:
    """Takes a description apart. The kernels trust its sizes and indices, so it checks them."""

    def __init__(self, description: bytes) -> None:
        self._rest = np.frombuffer(description).copy()

    def take(self, *shape: int) -> NDArray[np.float64]:
        if (count := math.prod(shape)) > len(self._rest):
            raise ProtocolError('malformed', 'a description ends too soon')
        taken, self._rest = self._rest[:count], self._rest[count:]
        return taken.reshape(shape)

    def indices(self, count: int, least: int, end: int) -> NDArray[np.intp]:
        taken = self.take(count)
        if not ((taken >= least) & (taken < end)).all():
            raise ProtocolError('malformed', 'a description holds an index that is out of range')
        return taken.astype(np.intp)

    def count(self, least: int = 0, most: int | None = None) -> int:
        """By default, of things that are yet to be read."""
        return int(self.indices(1, least, len(self._rest) if most is None else most + 1)[0])

    def model(self, known: KnownModels) -> Model:
        key = struct.pack('<II', *(self.count(most=2**32 - 1) for _ in range(2)))
        if key not in known:
            detail = 'it lacks a sensor model that is in use: give its import path in `models`'
            raise ProtocolError('unknown_model', detail)
        return known[key]
