"""ROS 1 bags, format 2.0."""

from collections.abc import Iterator
from io import BytesIO
from typing import BinaryIO

from aladin_mhe.io.bags.compression import MAX_BYTES, decompress
from aladin_mhe.io.bags.records import Record, Topic, normal_type
from aladin_mhe.io.bags.recovery.scan import Scan, read_number, read_sized, text
from aladin_mhe.io.messages.stamps import NANOSECONDS

MAGIC = b'#ROSBAG V2.0\n'

_MESSAGE, _CHUNK, _CONNECTION = b'\x02', b'\x05', b'\x07'


class Ros1Scan(Scan):
    def _records(self, file: BinaryIO) -> Iterator[Record]:
        self.damaged = True  # rosbags reads every whole one
        file.seek(len(MAGIC))
        yield from self._sequence(file, in_chunk=False)

    def _sequence(self, file: BinaryIO, in_chunk: bool) -> Iterator[Record]:
        try:
            while True:
                header = _fields(read_sized(file))
                if header['op'] == _CHUNK and not in_chunk:
                    yield from self._chunk(file, text(header['compression']))
                    continue
                data = read_sized(file)
                key = int.from_bytes(header.get('conn', b''), 'little')
                if header['op'] == _CONNECTION:
                    self.topics[key] = _topic(text(header['topic']), _fields(data))
                elif header['op'] == _MESSAGE:
                    time = BytesIO(header['time'])
                    received = read_number(time, 4) * NANOSECONDS + read_number(time, 4)
                    yield Record(received, self.topics[key].name, data)
        except (EOFError, KeyError):
            return

    def _chunk(self, file: BinaryIO, codec: str) -> Iterator[Record]:
        # A chunk's size is written when it closes, so the one open at a crash reads 0.
        size = read_number(file, 4) or MAX_BYTES
        try:
            content = decompress(file.read(min(size, MAX_BYTES)), codec)
        except ValueError:
            return
        yield from self._sequence(BytesIO(content), in_chunk=True)


def _topic(name: str, fields: dict[str, bytes]) -> Topic:
    kind, definition = normal_type(text(fields['type'])), text(fields['message_definition'])
    return Topic(name, kind, definition, 'ros1', latched=fields.get('latching') == b'1')


def _fields(data: bytes) -> dict[str, bytes]:
    source, fields = BytesIO(data), {}
    while source.tell() < len(data):
        name, _, value = read_sized(source).partition(b'=')
        fields[text(name)] = value
    return fields
