"""What a node does now and then between its inputs: periodic work, and rclpy's executor."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

from aladin_mhe.ros.common.inbox import is_input

_CALLBACKS_IN_A_TURN = 8
_EVENTS_PERIOD = 5.0  # s between the turns that report QoS events, such as an unfit publisher


class Schedule:
    """Periodic calls on steady time, so that a missing or paused /clock can still be reported."""

    def __init__(self) -> None:
        self.due = math.inf
        """When the next call is, by `time.monotonic`."""
        self._calls: dict[Callable[[], None], tuple[float, float]] = {}

    def add(self, period: float, callback: Callable[[], None]) -> None:
        self._calls[callback] = period, time.monotonic() + period
        self.due = min(self.due, self._calls[callback][1])

    def remove(self, callback: Callable[[], None]) -> None:
        del self._calls[callback]

    def run(self, now: float) -> None:
        """Make the calls that are due. One that is several periods late is made once."""
        for callback, (period, due) in list(self._calls.items()):
            if due <= now and callback in self._calls:
                self._calls[callback] = period, now + period - (now - due) % period
                callback()
        self.due = min([due for _, due in self._calls.values()], default=math.inf)


class ExecutorTurns:
    """Gives the executor a turn only if it has work, since its own search for work is costly."""

    def __init__(self, node: Node, executor: Any) -> None:
        self._node, self._executor = node, executor
        self._last = -math.inf

    def offer(self) -> None:
        if time.monotonic() - self._last < _EVENTS_PERIOD and not self._has_work():
            return
        self._last = time.monotonic()
        with contextlib.suppress(TimeoutException):
            for _ in range(_CALLBACKS_IN_A_TURN):
                task, *_ = self._executor.wait_for_ready_callbacks(timeout_sec=0.0)
                task()
                task.result()  # raises what the callback raised
        self._list_entities()  # which only a callback changes

    def _list_entities(self) -> None:
        node = self._node
        self._services = [service.handle for service in node.services]
        self._subscriptions = [each.handle for each in node.subscriptions if not is_input(each)]
        self._wait_set = rclpy_implementation.WaitSet(
            len(self._subscriptions), 0, 0, 0, len(self._services), 0, node.context.handle
        )

    def _has_work(self) -> bool:
        wait_set = self._wait_set
        wait_set.clear_entities()
        for service in self._services:
            wait_set.add_service(service)
        for subscription in self._subscriptions:
            wait_set.add_subscription(subscription)
        wait_set.wait(0)
        return any(map(wait_set.get_ready_entities, ('service', 'subscription')))
