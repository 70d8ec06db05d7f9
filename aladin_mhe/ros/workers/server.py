"""A worker: solves whichever sub-window or submap it is sent. It needs no map and no settings."""

import contextlib
import functools
import os
import re
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import UInt8MultiArray

from aladin_mhe.counters import Counters
from aladin_mhe.errors import ProtocolError, SetupError
from aladin_mhe.estimation.exchange import messages
from aladin_mhe.estimation.remote import KeptPart, Worker
from aladin_mhe.ros.common.inbox import Input, PacketInbox, best_effort, reliable
from aladin_mhe.ros.workers import packets
from aladin_mhe.ros.workers.packets import Kind
from aladin_mhe.settings.declare import Declaration

_INDEX = Declaration(0, 'Which of the workers this is, from 0.', '', (0, 9999), (), None, False)
_MODELS = Declaration((), 'Import paths of your own sensor models.', '', None, (), str, False)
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
        self._index = self._declare('index', _INDEX, int(number[0]) if number else 0)
        models = [name for name in self._declare('models', _MODELS, ['']) if name]
        self._worker = Worker(models, {messages.Kind.SUBMAP: _kept_submap})
        self._counters = Counters()
        inputs = []
        for route in (packets.STEPS, packets.MAPS):
            qos = reliable if route.is_patient else best_effort
            replies = self.create_publisher(UInt8MultiArray, route.replies, qos(1))
            topic, answer = route.requests(self._index), functools.partial(self._answer, replies)
            inputs.append(Input(self, UInt8MultiArray, topic, answer, qos(4), raw=True))
        self.inbox = PacketInbox(self, inputs)
        _take_share_of_cores(self._index)

    def _declare(self, name: str, declaration: Declaration, default: Any) -> Any:
        descriptor = ParameterDescriptor(
            description=declaration.description, read_only=True, dynamic_typing=True
        )
        return declaration.check(name, self.declare_parameter(name, default, descriptor).value)

    def _answer(self, replies: Any, message: bytes) -> None:
        try:
            packet = packets.parse(message)
        except ProtocolError as error:
            self._counters.add(error.cause, str(error))
            return
        try:
            if packet.kind == Kind.PING:
                kind, payload = Kind.PING, messages.fingerprint()
            else:
                kind, payload = Kind.SOLVE, self._worker.serve(packet.payload)
        except (ProtocolError, SetupError) as error:  # mapping may find no compiler
            self._counters.add(getattr(error, 'cause', 'not_compiled'), str(error))
            kind, payload = Kind.REFUSAL, str(error).encode()
        replies.publish(packets.serialise(kind, self._index, packet.request_id, payload))


def _kept_submap() -> KeptPart:
    from aladin_mhe.mapping.remote import KeptSubmap  # late: most workers never map

    return KeptSubmap()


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
