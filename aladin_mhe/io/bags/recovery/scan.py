"""What the scanners of the three storage formats share."""

import abc
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from aladin_mhe.io.bags.compression import MAX_BYTES
from aladin_mhe.io.bags.records import Record, Topic


class Scan(abc.ABC):
    """One pass over a file. `topics` and `damaged` are complete once it has ended."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.topics: dict[int, Topic] = {}
        self.damaged = False

    def __iter__(self) -> Iterator[Record]:
        with self._path.open('rb') as file:
            yield from self._records(file)

    @abc.abstractmethod
    def _records(self, file: BinaryIO) -> Iterator[Record]:
        """The messages, in the order in which they were written."""


def read_number(file: BinaryIO, size: int) -> int:
    """A little-endian unsigned integer."""
    return int.from_bytes(read_exactly(file, size), 'little')


def read_exactly(file: BinaryIO, size: int) -> bytes:
    """Raises EOFError at a cut, and for a length that only damage explains."""
    if not 0 <= size <= MAX_BYTES or len(data := file.read(size)) < size:
        raise EOFError
    return data


def read_sized(file: BinaryIO) -> bytes:
    """Bytes that follow their 32-bit length."""
    return read_exactly(file, read_number(file, 4))


def text(data: bytes) -> str:
    return data.decode(errors='replace')
