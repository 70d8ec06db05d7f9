"""The leaf pages of an SQLite file, by sqlite.org/fileformat.html.

SQLite itself finds rows from the inner pages of a tree, which are written after the leaves that
they list: in a file cut in half it may reach no row at all.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from aladin_mhe.io.bags.compression import MAX_BYTES
from aladin_mhe.io.bags.records import Record, Topic, normal_type
from aladin_mhe.io.bags.recovery.scan import Scan, read_exactly, text

MAGIC = b'SQLite format 3\0'

_TABLE_LEAF = b'\x0d'
_WIDTHS = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)  # of serial types 0 to 11
_ENCODINGS = ('ros2msg', 'ros2idl', 'unknown', '')

_Value = int | str | bytes | None


class SqliteScan(Scan):
    def _records(self, file: BinaryIO) -> Iterator[Record]:
        header = file.read(100).ljust(100, b'\0')
        size = int.from_bytes(header[16:18], 'big')
        self._page_size = 65536 if size == 1 else max(size, 512)
        self._usable = self._page_size - header[20]
        pages = file.seek(0, 2) // self._page_size
        self.damaged = not pages or pages < int.from_bytes(header[28:32], 'big')

        # Tables are told apart by the shape of their rows, as nothing else names a leaf's table.
        leaves, definitions = [], {}
        for number in range(2, pages + 1):
            for key, row in self._rows(file, number):
                match row:
                    case [None, int(), int(), bytes()]:
                        leaves.append((key, number))
                        break
                    case [None, str(kind), str(encoding), str(source), str()] if (
                        encoding in _ENCODINGS
                    ):
                        definitions[kind] = source
                    case [None, str(name), str(kind), str(encoding), *_]:
                        self.topics[key] = Topic(name, normal_type(kind), '', encoding)
        for key, topic in self.topics.items():
            self.topics[key] = topic._replace(definition=definitions.get(topic.type, ''))

        last = 0
        for _, number in sorted(leaves):
            for key, row in self._rows(file, number):
                match row:
                    case [None, int(topic_key), int(received), bytes(data)] if key > last:
                        self.damaged |= key > last + 1 or topic_key not in self.topics
                        last = key
                        if topic_key in self.topics:
                            yield Record(received, self.topics[topic_key].name, data)

    def _page(self, file: BinaryIO, number: int) -> bytes:
        if number < 1:
            raise EOFError
        file.seek((number - 1) * self._page_size)
        return read_exactly(file, self._page_size)

    def _rows(self, file: BinaryIO, number: int) -> Iterator[tuple[int, list[_Value]]]:
        page = self._page(file, number)
        if not page.startswith(_TABLE_LEAF):
            return
        count = min(int.from_bytes(page[3:5], 'big'), len(page) // 2 - 4)
        for start in struct.unpack_from(f'>{count}H', page, 8):
            try:
                size, at = _varint(page, start)
                key, at = _varint(page, at)
                yield key, _values(self._payload(file, page, at, size))
            except (EOFError, IndexError):
                self.damaged = True

    def _payload(self, file: BinaryIO, page: bytes, at: int, size: int) -> bytes:
        usable = self._usable
        if size <= usable - 35:
            return page[at : at + size]
        if size > MAX_BYTES:
            raise EOFError
        least = (usable - 12) * 32 // 255 - 23
        local = least + (size - least) % (usable - 4)
        local = local if local <= usable - 35 else least
        payload, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        while len(payload) < size:
            overflow = self._page(file, int.from_bytes(link, 'big'))
            payload += overflow[4:usable]
            link = overflow[:4]
        return bytes(payload[:size])


def _values(payload: bytes) -> list[_Value]:
    header_size, at = _varint(payload, 0)
    start = header_size
    values: list[_Value] = []
    while at < header_size:
        kind, at = _varint(payload, at)
        end = start + (_WIDTHS[kind] if kind < 12 else (kind - 12) // 2)
        data, start = payload[start:end], end
        if kind >= 12:
            values.append(text(data) if kind % 2 else data)
        elif kind in (8, 9):
            values.append(kind - 8)
        else:
            values.append(int.from_bytes(data, 'big', signed=True) if kind else None)
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where the next thing starts."""
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[at + 8], at + 9
