"""A bare request and reply over DDS between two processes: the floor of a round through a worker.

Messages are best effort and already serialised, as a worker's are, and each end blocks on a wait
set of one subscription. Nothing but rclpy is on the path, not even its executor.
"""

import contextlib
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import qos_profile_sensor_data as best_effort
from rclpy.serialization import serialize_message
from std_msgs.msg import UInt8MultiArray

_REQUESTS, _REPLIES = 'bare/request', 'bare/reply'
_PATIENCE = 1.0  # s for a message
_DISCOVERY = 60.0  # s


class _End:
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


@contextlib.contextmanager
def bare_pair(
    node: Any, bytes_down: int, bytes_up: int, wait: Callable[[float, Callable[[], object]], None]
) -> Iterator[Callable[[], float]]:
    """Starts a server. Gives a function that times one round trip to it from `node`.

    `wait` passes some seconds, or until a condition holds.
    """
    client = _End(node, _REQUESTS, bytes_down, _REPLIES)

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

    with subprocess.Popen([sys.executable, '-m', __name__, str(bytes_up)]) as server:
        try:
            wait(_DISCOVERY, is_answering)
            if round_trip() >= _PATIENCE:
                raise SystemExit('the bare server does not answer')
            yield round_trip
        finally:
            server.kill()


if __name__ == '__main__':
    rclpy.init(args=[])
    own_node = rclpy.create_node('bare_server')
    end = _End(own_node, _REPLIES, int(sys.argv[1]), _REQUESTS)
    while True:
        if end.receive():
            end.send()
