"""Carries the submaps of `aladin-mhe map` to worker nodes.

Unlike a step of the estimator, a map can wait, and its messages are large. So they go reliably.
"""

import contextlib
import itertools
import logging
import os
import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from aladin_mhe.errors import ProtocolError
from aladin_mhe.ros.common.runtime import start_ros
from aladin_mhe.ros.workers import packets
from aladin_mhe.ros.workers.packets import Kind, Packet

logger = logging.getLogger('aladin_mhe')

_DISCOVERY, _STRAGGLERS = 10.0, 2.0  # s for a first worker, and then for the others
_PATIENCE = 10.0  # s for a reply
_PING_PERIOD = 0.1  # s


@contextlib.contextmanager
def connected(count: int, namespace: str) -> Iterator['MapTransport']:
    """To the workers 0 to `count` - 1."""
    rclpy = start_ros(['map', '--ros-args', '-r', f'__ns:=/{namespace.strip("/")}'])
    node = rclpy.create_node(f'aladin_map_{os.getpid()}', start_parameter_services=False)
    try:
        yield MapTransport(node, count)
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


class MapTransport:
    def __init__(self, node: Any, count: int) -> None:
        from std_msgs.msg import UInt8MultiArray

        from aladin_mhe.ros.common.inbox import Inbox, Input, reliable

        self._requests = [
            node.create_publisher(UInt8MultiArray, packets.map_request_topic(k), reliable(4))
            for k in range(count)
        ]
        replies = Input(
            node,
            UInt8MultiArray,
            packets.MAP_REPLY_TOPIC,
            self._receive,
            reliable(8 * count),
            raw=True,
        )
        self._inbox = Inbox(node, [replies])
        self._request_ids = itertools.count(secrets.randbits(63))
        self._awaited: dict[int, int] = {}
        self._arrived: dict[int, Packet] = {}
        self._up: set[int] | None = None

    def workers(self) -> Sequence[int]:
        """Those that answer a ping. It waits for all at first, and then for those that were up."""
        expected = set(range(len(self._requests))) if self._up is None else self._up
        end, due = time.monotonic() + _DISCOVERY, 0.0
        self._awaited = dict.fromkeys(range(len(self._requests)), next(self._request_ids))
        self._arrived = {}
        while (now := time.monotonic()) < end and not (due and expected <= self._arrived.keys()):
            if now >= due:
                due = now + _PING_PERIOD
                for k, request_id in self._awaited.items():
                    self._requests[k].publish(Packet(Kind.PING, k, request_id).serialise())
            self._inbox.serve(_PING_PERIOD)
            end = min(end, now + _STRAGGLERS) if self._arrived else end
        if missing := sorted(expected - self._arrived.keys()):
            names = ', '.join(map(packets.worker_name, missing))
            logger.warning(
                'no answer from %s: is `aladin-mhe worker` running? Going on without', names
            )
        self._up = set(self._arrived)
        return sorted(self._up)

    def exchange(self, queues: Mapping[int, Iterator[bytes]]) -> Mapping[int, Sequence[bytes]]:
        replies: dict[int, list[bytes]] = {k: [] for k in queues}
        deadlines: dict[int, float] = {}
        self._awaited, self._arrived = {}, {}

        def send_next(k: int) -> None:
            if (message := next(queues[k], None)) is not None:
                self._awaited[k], deadlines[k] = (
                    next(self._request_ids),
                    time.monotonic() + _PATIENCE,
                )
                self._requests[k].publish(
                    Packet(Kind.MAP, k, self._awaited[k], message).serialise()
                )

        for k in queues:
            send_next(k)
        while deadlines:
            self._inbox.serve(_PING_PERIOD)
            for k in [
                k for k, end in deadlines.items() if k in self._arrived or time.monotonic() > end
            ]:
                del deadlines[k]
                packet = self._arrived.pop(k, None)
                if packet and packet.kind == Kind.MAP:
                    replies[k].append(packet.payload)
                    send_next(k)
                else:
                    why = (
                        f'refuses: {packet.payload[:200].decode(errors="replace")!r}'
                        if packet
                        else 'is silent'
                    )
                    logger.warning('%s %s', packets.worker_name(k), why)
                    self._up = (self._up or set()) - {k}
        return replies

    def _receive(self, message: bytes) -> None:
        with contextlib.suppress(ProtocolError):
            packet = packets.parse(message)
            if self._awaited.get(packet.worker) == packet.request_id:
                del self._awaited[packet.worker]
                self._arrived[packet.worker] = packet
