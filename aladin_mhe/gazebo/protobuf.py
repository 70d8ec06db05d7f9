"""As much of Protocol Buffers' wire format as Gazebo Classic's few messages need.

Fields go by number. The protobuf library would need Gazebo's .proto files, which are only in its
development package.
"""

import struct
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

_VARINT, _DOUBLE, _BYTES, _FLOAT = 0, 1, 2, 5


def encode(fields: Mapping[int, Any]) -> bytes:
    """Each value is a natural number, a float (as a double), text, bytes or a nested mapping."""
    parts = []
    for number, value in fields.items():
        if isinstance(value, int):
            parts += [_varint(number << 3 | _VARINT), _varint(value)]
        elif isinstance(value, float):
            parts += [_varint(number << 3 | _DOUBLE), struct.pack('<d', value)]
        else:
            data = encode(value) if isinstance(value, Mapping) else value
            data = data.encode() if isinstance(data, str) else data
            parts += [_varint(number << 3 | _BYTES), _varint(len(data)), data]
    return b''.join(parts)


def decode(data: bytes) -> dict[int, list[Any]]:
    """The values of each field, in order. Text and nested messages stay bytes."""
    fields: dict[int, list[Any]] = defaultdict(list)
    at = 0
    while at < len(data):
        key, at = _read_varint(data, at)
        value: Any
        if key & 7 in (_DOUBLE, _FLOAT):
            layout = '<d' if key & 7 == _DOUBLE else '<f'
            (value,) = struct.unpack_from(layout, data, at)
            at += struct.calcsize(layout)
        else:
            value, at = _read_varint(data, at)
            if key & 7 == _BYTES:
                value, at = data[at : at + value], at + value
        fields[key >> 3].append(value)
    return fields


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    while data[at] & 128:
        value |= (data[at] & 127) << shift
        at, shift = at + 1, shift + 7
    return value | data[at] << shift, at + 1
