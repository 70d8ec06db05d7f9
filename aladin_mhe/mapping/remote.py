"""Submaps on workers. Each gets its data once in a solve, and keeps its inner poses."""

import enum
from collections.abc import Callable, Sequence

import numpy as np

from aladin_mhe.aladin.native import c
from aladin_mhe.counters import Counters
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange.messages import Kind, KnownModels
from aladin_mhe.estimation.exchange.workers import Request, Transport, Workers
from aladin_mhe.mapping.description import describe, read_description
from aladin_mhe.mapping.drive import Array
from aladin_mhe.mapping.submap import Submap, SubmapData


class Operation(enum.IntEnum):
    """The first number of a request."""

    ANSWER = 1
    FINISH = 2


class RemoteSubmaps:
    """Shares submaps among `count` workers. The caller solves what is missing from an answer."""

    def __init__(self, transport: Transport, counters: Counters, count: int) -> None:
        self._workers = Workers(transport, counters, count, Kind.SUBMAP)

    def load(self, submaps: Sequence[SubmapData]) -> None:
        """Begins a solve. Each submap travels with its first request."""
        self._submaps, self._holders = submaps, dict[int, int]()
        self._usable = set(range(self._workers.count))

    def answer(self, requests: Sequence[Array], sizes: Sequence[int]) -> dict[int, Array]:
        def fits(k: int, reply: Array) -> bool:
            return len(reply) == sizes[k] and reply[c.REPLY_STATUS] == c.OK

        return self._ask(Operation.ANSWER, requests, fits)

    def finish(self, shared: Sequence[Array]) -> dict[int, Array]:
        inner = [3 * (len(data.poses) - 2) for data in self._submaps]
        return self._ask(Operation.FINISH, shared, lambda k, reply: len(reply) == inner[k])

    def _ask(
        self, operation: Operation, numbers: Sequence[Array], fits: Callable[[int, Array], bool]
    ) -> dict[int, Array]:
        """In turns of one submap for each worker. One that fails leaves its own to the others."""
        found: dict[int, Array] = {}

        def take(k: int, reply: bytes) -> bool:
            if fits(k, array := np.frombuffer(reply)):
                found[k] = array
            return k in found

        while self._usable and len(found) < len(numbers):
            turn: dict[int, Request] = {}
            for k in sorted(set(range(len(numbers))) - found.keys()):
                is_held = self._holders.get(k) in self._usable
                if free := ({self._holders[k]} if is_held else self._usable) - turn.keys():
                    description = b'' if is_held else describe(self._submaps[k])
                    turn[min(free)] = k, description, np.append(operation, numbers[k]).tobytes()
            self._workers.exchange(turn, take)
            for worker, (k, _, _) in turn.items():
                if k in found:
                    self._holders[k] = worker
                    continue
                self._usable.remove(worker)
                if worker in self._holders.values():
                    self._workers.counters.add(
                        'worker_lost', f'worker {worker} is lost for this pass'
                    )
        if found:
            self._workers.counters.add('solved_by_workers', count=len(found))
        if missing := len(numbers) - len(found):
            self._workers.counters.add('solved_locally', count=missing)
        return found


class KeptSubmap:
    """A worker's submap, until it is finished."""

    def __init__(self) -> None:
        self._submap: Submap | None = None

    def start(self, description: bytes, known: KnownModels) -> None:
        self._submap = Submap(read_description(description, known))

    def solve(self, numbers: bytes) -> bytes:
        if (submap := self._submap) is None:
            raise ProtocolError('unknown_submap', 'it has restarted, or serves another map')
        (operation,), request = np.split(np.frombuffer(numbers), [1])
        if operation == Operation.FINISH and len(request) == submap.shape.size:
            self._submap = None
            return submap.finish(request).tobytes()
        if operation == Operation.ANSWER and submap.fits(request):
            reply = submap.shape.new_reply()
            return reply[: submap.answer(request, reply)].tobytes()
        raise ProtocolError('malformed', 'a request does not fit its submap')
