"""Subscriptions that are read directly, for the path on which latency counts.

rclpy's executor rebuilds a wait set of every service, timer and event for each message, and a
callback of its own cannot wait for a reply. This waits as `rclpy.wait_for_message` does.
"""

import time
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from aladin_mhe.counters import Counters
from aladin_mhe.ros.common.arrival import ArrivalClock

Arrival = tuple[int, Callable[[Any], None], Any]
"""When a message was received, who handles it, and the message."""

_DUPLICATE = 0.5  # s within which an equal message is the same one, heard by both subscriptions


def best_effort(depth: int) -> QoSProfile:
    """As a subscription, this accepts reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def reliable(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE)


def latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class _NeverExecuted(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


def is_input(subscription: Any) -> bool:
    """Whether it belongs to an Input, and so not to the executor."""
    return isinstance(subscription.callback_group, _NeverExecuted)


class Input:
    """One subscription. With `counters`, messages that it misses are counted."""

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile,
        *,
        raw: bool = False,
        counters: Counters | None = None,
    ) -> None:
        self.subscription = node.create_subscription(
            message_type, topic, callback, qos, callback_group=_NeverExecuted(), raw=raw
        )
        self.topic: str = self.subscription.topic_name
        self.pointer: int = self.subscription.handle.pointer
        self._node = node
        self._depth: int = qos.depth
        self._counters = counters
        self._sequence = 0
        self.arrival = ArrivalClock()

    def take(self) -> list[Arrival]:
        """What is waiting, but no more than a queue's worth, however fast it refills."""
        subscription, messages, infos = self.subscription, [], []
        take, kind, raw = subscription.handle.take_message, subscription.msg_type, subscription.raw
        skipped = 0
        self.arrival.start_reading()
        for _ in range(self._depth):
            if (taken := take(kind, raw)) is None:
                break
            message, info = taken
            messages.append(message)
            infos.append(info)
            sequence = info.get('publication_sequence_number') or 0
            if 0 < self._sequence < sequence:
                skipped += sequence - self._sequence - 1
            self._sequence = sequence
        else:
            if not self._sequence:  # without numbers (Humble), a full queue is the only sign
                skipped = 1
        # Each publisher numbers its own messages, and rclpy does not say whose a message is.
        if skipped and self._counters and self._node.count_publishers(self.topic) <= 1:
            detail = f'messages on {self.topic} were dropped, by the network or a full queue'
            self._counters.add('message_dropped', detail, skipped)
        dated = zip(self.arrival.dates(infos), messages, strict=True)
        return [(date, subscription.callback, message) for date, message in dated]

    def also_on(self, topic: str) -> 'Input':
        """A second subscription, to `topic`, whose messages are handled as this one's are."""
        own = self.subscription
        options = {'raw': own.raw, 'counters': self._counters}
        return Input(self._node, own.msg_type, topic, own.callback, own.qos_profile, **options)


def either_reliability(
    node: Node, message_type: Any, topic: str, callback: Callable[[Any], None]
) -> list[Input]:
    """For a message that is sent once: reliably if its publisher can, and else as best it can."""
    last: tuple[Any, float] = None, 0.0

    def once(message: Any) -> None:
        nonlocal last
        now = time.monotonic()
        if repr(message) != last[0] or now - last[1] > _DUPLICATE:
            last = repr(message), now
            callback(message)

    both = QoSProfile(depth=1), best_effort(1)
    return [Input(node, message_type, topic, once, qos) for qos in both]


class _WaitSet:
    def __init__(self, node: Node, inputs: Sequence[Input]) -> None:
        self._handles = [source.subscription.handle for source in inputs]
        self._set = rclpy_implementation.WaitSet(len(inputs), 1, 0, 0, 0, 0, node.context.handle)
        # rcl refuses to wait on nothing.
        self._never = rclpy_implementation.GuardCondition(node.context.handle)

    def wait(self, timeout: float) -> list[int]:
        """The `pointer` of each input that has a message."""
        self._set.clear_entities()
        for handle in self._handles:
            self._set.add_subscription(handle)
        if not self._handles:
            self._set.add_guard_condition(self._never)
        self._set.wait(int(timeout * 1e9) if timeout > 0.0 else 0)
        ready: list[int] = self._set.get_ready_entities('subscription')
        return ready


class Inbox:
    """Waits on a few inputs, and handles their messages in the order of arrival."""

    def __init__(
        self,
        node: Node,
        inputs: Sequence[Input],
        before_batch: Callable[[], None] = lambda: None,
        deferrable: Sequence[Input] = (),
    ) -> None:
        self.quiet_until = 0.0
        """Up to this `time.monotonic`, the `deferrable` inputs are read but end no wait."""
        self._inputs, self._deferrable = inputs, deferrable
        self._before_batch = before_batch
        self._all = _WaitSet(node, inputs)
        self._urgent = _WaitSet(node, [each for each in inputs if each not in deferrable])

    def serve(self, timeout: float) -> bool:
        """Handle what is there, or what comes first within `timeout` seconds. False for nothing."""
        if self.quiet_until and (quiet := self.quiet_until - time.monotonic()) > 0.0:
            ready, deferred = self._urgent.wait(min(timeout, quiet)), self._deferrable
        else:
            ready, deferred = self._all.wait(timeout), ()
        arrivals: list[Arrival] = []
        is_outdated = False  # whether a message, and so others before it, may be newer than `ready`
        for source in self._inputs:
            is_ready = source.pointer in ready
            if is_ready or is_outdated or source in deferred:
                arrivals += (taken := source.take())
                is_outdated = is_outdated or len(taken) > is_ready
            else:
                source.arrival.start_reading()
        arrivals.sort(key=itemgetter(0))
        self._before_batch()
        for _, callback, message in arrivals:
            callback(message)
        return bool(arrivals)


class PacketInbox:
    """An Inbox for raw messages whose order does not matter, so that none is dated or sorted."""

    quiet_until = 0.0

    def __init__(self, node: Node, inputs: Sequence[Input]) -> None:
        self._subscriptions = {source.pointer: source.subscription for source in inputs}
        self._all = _WaitSet(node, inputs)

    def serve(self, timeout: float) -> bool:
        """Handle one message of each input that has any within `timeout`. False for nothing."""
        for pointer in (ready := self._all.wait(timeout)):
            subscription = self._subscriptions[pointer]
            if taken := subscription.handle.take_message(subscription.msg_type, True):
                subscription.callback(taken[0])
        return bool(ready)
