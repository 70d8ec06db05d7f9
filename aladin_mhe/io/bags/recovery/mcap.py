"""MCAP, by its specification at mcap.dev/spec."""

import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from aladin_mhe.io.bags.compression import MAX_BYTES, decompress
from aladin_mhe.io.bags.records import Record, Topic, normal_type
from aladin_mhe.io.bags.recovery.scan import Scan, read_exactly, read_number, read_sized, text

MAGIC = b'\x89MCAP0\r\n'

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = range(2, 7)


class McapScan(Scan):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, tuple[str, str]] = {}

    def _records(self, file: BinaryIO) -> Iterator[Record]:
        file.seek(len(MAGIC))
        try:
            while (opcode := read_number(file, 1)) != _FOOTER:
                size = read_number(file, 8)
                if not opcode:  # zeros, where a power cut left blocks unwritten
                    raise EOFError
                if opcode == _CHUNK:
                    yield from self._chunk(BytesIO(file.read(min(size, MAX_BYTES))))
                else:
                    yield from self._record(opcode, read_exactly(file, size))
        except EOFError:
            self.damaged = True

    def _chunk(self, body: BinaryIO) -> Iterator[Record]:
        try:
            body.seek(16)
            size, checksum = read_number(body, 8), read_number(body, 4)
            codec = text(read_sized(body))
            content = decompress(body.read(min(read_number(body, 8), MAX_BYTES)), codec)
            if checksum and len(content) == size and zlib.crc32(content) != checksum:
                raise ValueError('wrong checksum')
            records = BytesIO(content)
            while records.tell() < size:
                opcode = read_number(records, 1)
                yield from self._record(opcode, read_exactly(records, read_number(records, 8)))
        except (EOFError, ValueError):
            self.damaged = True

    def _record(self, opcode: int, data: bytes) -> Iterator[Record]:
        if opcode not in (_SCHEMA, _CHANNEL, _MESSAGE):
            return
        body = BytesIO(data)
        key = read_number(body, 2)
        if opcode == _SCHEMA:
            name, _, definition = (text(read_sized(body)) for _ in range(3))
            self._schemas[key] = normal_type(name), definition
        elif opcode == _CHANNEL:
            schema = self._schemas.get(read_number(body, 2), ('', ''))
            name, encoding = text(read_sized(body)), text(read_sized(body))
            self.topics[key] = Topic(name, *schema, encoding)
        elif key in self.topics:
            body.seek(6)
            yield Record(read_number(body, 8), self.topics[key].name, data[22:])
        else:
            self.damaged = True
