"""What passes between a coordinator and its workers, inside std_msgs/UInt8MultiArray.

The array holds a kind, the worker's index, a request id that the answer repeats, and a payload.
This layout never changes, so that any two versions can tell each other that they differ.
"""

import enum
import struct
from typing import NamedTuple

from aladin_mhe.errors import ProtocolError

# The message is written as CDR here, which costs a fraction of building its Python objects:
# encoding, options, number of dimensions (0), data offset (0), length of the array.
_CDR = '<2s2xI4xI'
_LITTLE_ENDIAN_CDR = b'\x00\x01'
_HEADER, _ARRAY_START = struct.Struct(_CDR + 'HHQ'), struct.calcsize(_CDR)


class Route(NamedTuple):
    """A set of topics to the workers and back."""

    prefix: str
    is_patient: bool
    """Whether packets go reliably, and each round has a whole deadline to itself."""

    def requests(self, index: int) -> str:
        return f'aladin_workers/{self.prefix}request_{index}'

    @property
    def replies(self) -> str:
        return f'aladin_workers/{self.prefix}reply'


# For a step, a resent packet would come too late, and a frozen reader must hold nobody up. A map
# can wait, and its descriptions are too large to arrive whole on a link that loses any packets.
STEPS, MAPS = Route('', is_patient=False), Route('map_', is_patient=True)


def worker_name(index: int) -> str:
    return f'aladin_worker_{index}'


class Kind(enum.IntEnum):
    PING = 1
    """To a worker, which answers with a PING that holds its fingerprint."""
    SOLVE = 2
    """A request, or the reply to it."""
    REFUSAL = 3
    """In place of a reply, the reason in words."""


class Packet(NamedTuple):
    kind: int
    worker: int
    request_id: int
    payload: bytes


def serialise(kind: int, worker: int, request_id: int, payload: bytes = b'') -> bytes:
    length = _HEADER.size - _ARRAY_START + len(payload)
    return _HEADER.pack(_LITTLE_ENDIAN_CDR, 0, length, kind, worker, request_id) + payload


def parse(message: bytes) -> Packet:
    """The packet in a serialised message. Raises ProtocolError."""
    if len(message) >= _HEADER.size:
        encoding, dimensions, length, kind, worker, request_id = _HEADER.unpack_from(message)
        end = _ARRAY_START + length  # DDS may pad what follows
        if (
            encoding == _LITTLE_ENDIAN_CDR
            and not dimensions
            and _HEADER.size <= end <= len(message)
        ):
            return Packet(kind, worker, request_id, message[_HEADER.size : end])
    raise ProtocolError('malformed_packet', 'a message on a worker topic is not a packet')
