"""Carries a coordinator's rounds to worker nodes, and knows which of them are worth waiting for.

A worker is up once it has answered a ping within the deadline, which proves both directions and
its version. One that misses the deadline is down, and costs nothing until it answers a ping again.
"""

import itertools
import logging
import math
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray

from aladin_mhe.counters import Counters
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange.messages import fingerprint
from aladin_mhe.ros.common.inbox import Input, PacketInbox, best_effort, reliable
from aladin_mhe.ros.workers import packets
from aladin_mhe.ros.workers.packets import Kind, Packet, Route

logger = logging.getLogger('aladin_mhe')

PING_PERIOD = 0.1  # s
_SILENT = 2.0  # s without a message, after which a worker is down even while there are no steps
_LONGEST_BACKOFF = 5.0  # s


@dataclass
class _Worker:
    name: str
    requests: Any
    trouble: str = 'has not answered yet'
    """Why it is down, or empty."""
    unheard: float = 0.0
    """For how long it has been watched without a sign of life."""
    answered: int | None = None
    """The request id of the last round that it replied to."""
    failures: int = 0
    """Times that it went down since its last good reply."""
    retry_at: float = -math.inf


class NodeTransport:
    """The Transport over DDS.

    On a route that is not patient, its owner serves `replies`, calls `ping` every PING_PERIOD, and
    calls `renew_deadline` before the rounds that are to share one.
    """

    def __init__(
        self, node: Node, count: int, deadline: float, route: Route = packets.STEPS
    ) -> None:
        self.deadline, self._is_patient = deadline, route.is_patient
        self.counters = Counters()
        """May be replaced by the estimator's, which is built after its transport."""
        qos = reliable if route.is_patient else best_effort
        self._workers = [
            _Worker(
                packets.worker_name(index),
                node.create_publisher(UInt8MultiArray, route.requests(index), qos(1)),
            )
            for index in range(count)
        ]
        room = qos(min(8 * count, 5000))
        self.replies = Input(node, UInt8MultiArray, route.replies, self._receive, room, raw=True)
        self._inbox = PacketInbox(node, [self.replies])
        self._fingerprint = fingerprint()
        # A random start, so that no answer to an earlier run can match.
        self._request_ids = itertools.count(secrets.randbits(63))
        self._round = 0
        self._accept: Callable[[int, bytes], bool] = lambda index, reply: False
        self._awaited: set[int] = set()
        self._waited = 0.0

    @property
    def troubles(self) -> dict[str, str]:
        """For each worker's name, why it is down, or an empty text if it is up."""
        return {worker.name: worker.trouble for worker in self._workers}

    def wait_for_workers(self, for_any: float, for_others: float) -> None:
        """Until all are up, but for so many seconds at most. Warns of those that are not."""
        end = time.monotonic() + for_any
        while any(troubles := self.troubles.values()) and (now := time.monotonic()) < end:
            end = end if all(troubles) else min(end, now + for_others)
            self.ping()
            time.sleep(PING_PERIOD)
            self._take_waiting()
        if down := [f'{name} {trouble}' for name, trouble in self.troubles.items() if trouble]:
            logger.warning('%s: is `aladin-mhe worker` running? Going on without', ', '.join(down))

    def renew_deadline(self) -> None:
        """Give the rounds that follow a new deadline, which they share."""
        self._waited = 0.0

    def exchange(self, requests: Sequence[bytes], accept: Callable[[int, bytes], bool]) -> None:
        if self._is_patient:
            self._take_waiting()
            self.ping()
            self.renew_deadline()
        if self._waited >= self.deadline:
            return
        # With less than half of it left, even a link that keeps the deadline may miss this round.
        start, has_time = time.monotonic(), self._waited < self.deadline / 2
        self._round, self._accept = next(self._request_ids), accept
        for index, (worker, request) in enumerate(zip(self._workers, requests, strict=False)):
            if request and not worker.trouble:
                worker.requests.publish(packets.serialise(Kind.SOLVE, index, self._round, request))
                self._awaited.add(index)
        left = self.deadline - self._waited
        while self._awaited and left > 0.0:
            self._inbox.serve(left)
            left = start + self.deadline - self._waited - time.monotonic()
        if self._awaited:
            self._take_waiting()  # it may be this process that was held up
        self._waited += time.monotonic() - start
        for index in self._awaited:
            worker = self._workers[index]
            detail = f'{worker.name} missed the deadline of {self.deadline:g} s'
            self.counters.add('deadline_missed', detail)
            if has_time:
                self._fail(worker, 'missed the deadline')
        self._awaited.clear()

    def ping(self) -> None:
        now = time.monotonic()
        for index, worker in enumerate(self._workers):
            worker.unheard += PING_PERIOD  # not by the clock, which also runs while nobody pings
            if not worker.trouble and worker.unheard > _SILENT + self.deadline:
                self._fail(worker, 'is silent')
            if (worker.trouble or worker.unheard > _SILENT / 4) and now >= worker.retry_at:
                # Its request id is the time, so that the answer tells how long it took.
                worker.requests.publish(packets.serialise(Kind.PING, index, math.ceil(now * 1e6)))

    def _take_waiting(self) -> None:
        for _, receive, message in self.replies.take():
            receive(message)

    def _receive(self, message: bytes) -> None:
        try:
            packet = packets.parse(message)
        except ProtocolError as error:
            self.counters.add(error.cause, str(error))
            return
        if packet.worker >= len(self._workers) or not Kind.PING <= packet.kind <= Kind.REFUSAL:
            self.counters.add('malformed_packet', 'a packet names no known worker or kind')
        elif packet.kind == Kind.PING:
            self._on_ping(self._workers[packet.worker], packet)
        else:
            self._on_reply(self._workers[packet.worker], packet)

    def _on_ping(self, worker: _Worker, packet: Packet) -> None:
        now, sent = time.monotonic(), packet.request_id / 1e6
        if not worker.retry_at <= sent <= now:
            return  # from before it went down
        if packet.payload != self._fingerprint:
            self.counters.add('worker_mismatch', f'{worker.name} runs another version')
            self._fail(worker, 'runs another version')
        elif now - sent <= self.deadline:
            if worker.trouble:
                logger.info('%s is up', worker.name)
            worker.trouble, worker.unheard = '', 0.0
        elif worker.trouble:
            worker.trouble = 'answers later than worker_deadline'

    def _on_reply(self, worker: _Worker, packet: Packet) -> None:
        index = packet.worker
        if packet.request_id == worker.answered:
            self.counters.add('duplicate_reply', f'{worker.name} replied twice: do two run?')
        elif packet.request_id != self._round or index not in self._awaited:
            self.counters.add('stale_reply')
        else:
            self._awaited.remove(index)
            worker.answered = packet.request_id
            if packet.kind == Kind.REFUSAL:
                reason = packet.payload[:200].decode(errors='replace')
                self.counters.add('request_refused', f'{worker.name} refuses: {reason!r}')
                self._fail(worker, 'refuses requests')
            elif self._accept(index, packet.payload):
                worker.unheard, worker.failures = 0.0, 0
            else:
                self._fail(worker, 'sends unusable replies')

    def _fail(self, worker: _Worker, trouble: str) -> None:
        if not worker.trouble:
            logger.warning('%s %s; its work is done here', worker.name, trouble)
        worker.trouble = trouble
        # One that answers pings but never a request must not cost the deadline at every step.
        backoff = PING_PERIOD * (2.0 ** min(worker.failures, 10) - 1.0)
        worker.retry_at = time.monotonic() + min(backoff, _LONGEST_BACKOFF)
        worker.failures += 1
