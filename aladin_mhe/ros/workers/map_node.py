"""The node by which `aladin-mhe map` reaches workers."""

import contextlib
import os
from collections.abc import Iterator

from aladin_mhe.estimation.exchange.workers import Transport
from aladin_mhe.ros.common.runtime import start_ros
from aladin_mhe.ros.workers.packets import MAPS

_DEADLINE = 10.0  # s for a reply
_DISCOVERY, _STRAGGLERS = 10.0, 2.0  # s for a first worker, and then for the others


@contextlib.contextmanager
def connected(count: int, namespace: str) -> Iterator[Transport]:
    """To the workers 0 to `count` - 1."""
    rclpy = start_ros(['map', '--ros-args', '-r', f'__ns:=/{namespace.strip("/")}'])
    from aladin_mhe.ros.workers.transport import NodeTransport  # late: it needs rclpy

    node = rclpy.create_node(f'aladin_map_{os.getpid()}', start_parameter_services=False)
    try:
        transport = NodeTransport(node, count, _DEADLINE, MAPS)
        transport.wait_for_workers(_DISCOVERY, _STRAGGLERS)
        yield transport
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
