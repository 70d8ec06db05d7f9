"""A worker: solves whichever sub-window it is sent. It has no map and no settings."""

import contextlib
import os
import re

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import UInt8MultiArray

from aladin_mhe.counters import Counters
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.remote import SubwindowWorker
from aladin_mhe.ros.common.inbox import Inbox, Input, best_effort
from aladin_mhe.ros.workers import packets
from aladin_mhe.ros.workers.packets import Kind
from aladin_mhe.settings.declare import Declaration

_INDEX = Declaration(0, 'The sub-window that this worker solves.', '', (0, 9999), (), None, False)
_MOST_SHARES = 4  # so that on a large machine each worker has several cores to move between


class WorkerNode(Node):
    """To be spun by `runtime.spin_inbox`."""

    TURN = 0.5  # s; the executor has only the parameter services

    def __init__(self) -> None:
        # Following a fast /clock would cost more than the solves, and nothing here needs it.
        super().__init__(
            packets.worker_name(0), parameter_overrides=[Parameter('use_sim_time', value=False)]
        )
        number = re.search(r'\d{1,4}$', self.get_name())
        descriptor = ParameterDescriptor(
            description=_INDEX.description, read_only=True, dynamic_typing=True
        )
        given = self.declare_parameter('index', int(number[0]) if number else 0, descriptor)
        self._index = _INDEX.check('index', given.value)
        self._solver = SubwindowWorker()
        self._counters = Counters()
        self._replies = self.create_publisher(UInt8MultiArray, packets.REPLY_TOPIC, best_effort(1))
        topic = packets.request_topic(self._index)
        requests = Input(self, UInt8MultiArray, topic, self._answer, best_effort(4), raw=True)
        self.inbox = Inbox(self, [requests])
        _take_share_of_cores(self._index)

    def _answer(self, message: bytes) -> None:
        try:
            packet = packets.parse(message)
        except ProtocolError as error:
            self._counters.add(error.cause, str(error))
            return
        try:
            if packet.kind == Kind.PING:
                kind, payload = Kind.PING, self._solver.fingerprint.encode()
            else:
                kind, payload = Kind.SOLVE, self._solver.serve(packet.payload)
        except ProtocolError as error:
            self._counters.add(error.cause, str(error))
            kind, payload = Kind.REFUSAL, str(error).encode()
        self._replies.publish(
            packets.Packet(kind, self._index, packet.request_id, payload).serialise()
        )


def _take_share_of_cores(index: int) -> None:
    """Keep to some of the allowed cores.

    Linux tends to wake a task on the core of the task that woke it. The workers of a round would
    then run one after another, beside an idle core.
    """
    with contextlib.suppress(AttributeError, OSError):  # not Linux, or not allowed
        cores = sorted(os.sched_getaffinity(0))
        shares = min(len(cores), _MOST_SHARES)
        for thread in os.listdir('/proc/self/task'):
            os.sched_setaffinity(int(thread), cores[index % shares :: shares])
