"""A bare request and reply over DDS between two processes: the floor of a round through a worker.

Messages are best effort, as a worker's are, and nothing but rclpy is on their path.
"""

import contextlib
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import qos_profile_sensor_data as best_effort
from rclpy.serialization import serialize_message
from std_msgs.msg import UInt8MultiArray

_REQUESTS, _REPLIES = 'bare/request', 'bare/reply'
_PATIENCE = 1.0  # s for a message
_DISCOVERY = 60.0  # s


class _WaitSetEnd:
    """The least that rclpy allows: bytes, and a wait on one subscription. Workers do the same."""

    def __init__(self, node: Any, sends_on: str, size: int, listens_on: str) -> None:
        self._message = serialize_message(UInt8MultiArray(data=bytes(size)))
        self._publisher = node.create_publisher(UInt8MultiArray, sends_on, best_effort)
        self._subscription = node.create_subscription(
            UInt8MultiArray, listens_on, lambda message: None, best_effort, raw=True
        ).handle
        self._wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)

    def send(self) -> None:
        self._publisher.publish(self._message)

    def receive(self, timeout: float = _PATIENCE) -> bool:
        self._wait_set.clear_entities()
        self._wait_set.add_subscription(self._subscription)
        self._wait_set.wait(int(timeout * 1e9))
        return self._subscription.take_message(UInt8MultiArray, True) is not None


class _ExecutorEnd:
    """As rclpy is usually written: message objects, and a callback that an executor runs."""

    def __init__(self, node: Any, sends_on: str, size: int, listens_on: str) -> None:
        self._message, self._received = UInt8MultiArray(data=bytes(size)), list[Any]()
        self._publisher = node.create_publisher(UInt8MultiArray, sends_on, best_effort)
        node.create_subscription(UInt8MultiArray, listens_on, self._received.append, best_effort)
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)

    def send(self) -> None:
        self._publisher.publish(self._message)

    def receive(self, timeout: float = _PATIENCE) -> bool:
        self._received.clear()
        self._executor.spin_once(timeout)
        return bool(self._received)


STYLES = {'wait_set': _WaitSetEnd, 'executor': _ExecutorEnd}


@contextlib.contextmanager
def bare_pair(
    context: Any,
    style: str,
    bytes_down: int,
    bytes_up: int,
    wait: Callable[[float, Callable[[], object]], None],
) -> Iterator[Callable[[], float]]:
    """Starts a server. Gives a function that times one round trip to it.

    `wait` passes some seconds, or until a condition holds.
    """
    node = rclpy.create_node('bare_client', context=context, start_parameter_services=False)
    client = STYLES[style](node, _REQUESTS, bytes_down, _REPLIES)

    def round_trip() -> float:
        while client.receive(0.0):
            pass  # a late reply would pass for a quick one
        started = time.perf_counter()
        client.send()
        client.receive()
        return time.perf_counter() - started

    def is_answering() -> bool:
        client.send()
        return client.receive(0.0)

    with subprocess.Popen([sys.executable, '-m', __name__, style, str(bytes_up)]) as server:
        try:
            wait(_DISCOVERY, is_answering)
            if round_trip() >= _PATIENCE:
                raise SystemExit('the bare server does not answer')
            yield round_trip
        finally:
            server.kill()
            node.destroy_node()


if __name__ == '__main__':
    rclpy.init(args=[])
    own_node = rclpy.create_node('bare_server', start_parameter_services=False)
    end = STYLES[sys.argv[1]](own_node, _REPLIES, int(sys.argv[2]), _REQUESTS)
    while True:
        if end.receive():
            end.send()
