"""A client of Gazebo Classic's own publish-subscribe transport, on loopback.

A master tells each subscriber where the publishers of its topic listen. The subscriber connects
to each, names the topic, and from then on receives bare messages. Every frame starts with its
length in eight hexadecimal digits.
"""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from typing import Any

from aladin_mhe.gazebo.protobuf import decode, encode

LOOPBACK = '127.0.0.1'

_WORLD_NEWS = ('topic_namepaces_init', 'topic_namespace_add')  # Gazebo's spelling
_PUBLISHER_NEWS = ('publisher_subscribe', 'publisher_advertise')


class Client:
    """Use `await Client().connect(port)`."""

    def __init__(self) -> None:
        self._subscribers: dict[str, list[asyncio.StreamWriter]] = defaultdict(list)

    async def connect(self, master_port: int) -> 'Client':
        """Join the master, as soon as there is one and it has a world."""
        self._server = await asyncio.start_server(self._on_subscriber, LOOPBACK, 0)
        self._port = self._server.sockets[0].getsockname()[1]
        while True:
            with contextlib.suppress(ConnectionRefusedError):
                self._news, self._master = await asyncio.open_connection(LOOPBACK, master_port)
                break
            await asyncio.sleep(0.1)
        # A master that is spoken to in its first moments may never listen to us again.
        news, worlds = await _read_packet(self._news)
        while not (news in _WORLD_NEWS and worlds):
            news, worlds = await _read_packet(self._news)
        return self

    async def advertise(self, topic: str, kind: str) -> None:
        """Offer `topic`, and wait for its first subscriber."""
        self._master.write(_packet('advertise', {1: topic, 2: kind, 3: LOOPBACK, 4: self._port}))
        while not self._subscribers[topic]:
            await asyncio.sleep(0.05)

    def publish(self, topic: str, message: Mapping[int, Any]) -> None:
        for subscriber in self._subscribers[topic]:
            subscriber.write(_frame(encode(message)))

    async def subscribe(self, topic: str, kind: str) -> AsyncIterator[bytes]:
        """Wait for the topic's first publisher, and return its messages. One call at a time."""
        request = {1: topic, 2: LOOPBACK, 3: self._port, 4: kind}
        self._master.write(_packet('subscribe', request))
        news, publisher = await _read_packet(self._news)
        while not (news in _PUBLISHER_NEWS and publisher[1] == [topic.encode()]):
            news, publisher = await _read_packet(self._news)
        reader, writer = await asyncio.open_connection(LOOPBACK, publisher[4][0])
        writer.write(_packet('sub', request))
        return _frames(reader, writer)

    async def _on_subscriber(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        _, request = await _read_packet(reader)
        self._subscribers[request[1][0].decode()].append(writer)


def _frame(data: bytes) -> bytes:
    return b'%08x%s' % (len(data), data)


def _packet(kind: str, message: Mapping[int, Any]) -> bytes:
    return _frame(encode({1: {1: 0, 2: 0}, 2: kind, 3: message}))  # stamp, type, payload


async def _read_frame(reader: asyncio.StreamReader) -> bytes:
    return await reader.readexactly(int(await reader.readexactly(8), 16))


async def _frames(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> AsyncIterator[bytes]:
    with contextlib.closing(writer):
        while True:
            yield await _read_frame(reader)


async def _read_packet(reader: asyncio.StreamReader) -> tuple[str, dict[int, list[Any]]]:
    packet = decode(await _read_frame(reader))
    return packet[2][0].decode(), decode(packet[3][0])
