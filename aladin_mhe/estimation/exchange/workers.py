"""The estimator's end of the workers: offers them each round, and takes the replies that fit."""

import os
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Protocol

from aladin_mhe.counters import Counters
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange import messages


class Transport(Protocol):
    """Carries the requests of a round to workers, and their replies back."""

    def exchange(self, requests: Sequence[bytes], accept: Callable[[int, bytes], bool]) -> None:
        """Send `requests[i]` to worker i and offer each reply to `accept(i, reply)`.

        A worker without work has an empty request, which need not be sent. Return once every other
        that is up has been accepted, or at a deadline. The estimator solves the sub-windows that
        are left, with the same result.
        """


class Workers:
    def __init__(self, transport: Transport, counters: Counters) -> None:
        self.round = 0
        self._transport, self._counters = transport, counters
        self._session = int.from_bytes(os.urandom(8), 'little')
        self._waited = 0.0

    def exchange(
        self,
        count: int,
        requests: Mapping[int, tuple[bytes, bytes]],
        take: Callable[[int, bytes], float],
    ) -> None:
        """One round, with a structure and numbers for some of `count` workers.

        `take` gets the numbers of each reply. It returns the seconds of that solve, or raises a
        ProtocolError.
        """
        self.round += 1
        started = perf_counter()
        ticket = messages.TICKET.pack(messages.fingerprint().encode(), self._session, self.round)
        seconds: dict[int, float] = {}

        def accept(index: int, reply: bytes) -> bool:
            if not reply and index not in requests:
                return True
            try:
                own_ticket, structure, numbers = messages.split(bytes(reply))
                if own_ticket != ticket:
                    raise ProtocolError('stale', 'a reply came after its round had ended')
                if index not in requests or structure != requests[index][0]:
                    detail = 'a reply is for another sub-window or other settings'
                    raise ProtocolError('mismatched', detail)
                if index in seconds:
                    raise ProtocolError('duplicate', 'a reply came twice')
                if numbers:
                    seconds[index] = take(index, numbers)
                else:
                    detail = f'worker {index} no longer has its sub-window, and is sent it again'
                    self._counters.add('subwindow_resent', detail)
            except ProtocolError as error:
                self._counters.add(f'{error.cause}_reply', f'worker {index}: {error}')
                return False
            return True

        sent = [b''] * count
        for index, (structure, numbers) in requests.items():
            sent[index] = ticket + structure + numbers
        self._transport.exchange(sent, accept)
        self._waited += perf_counter() - started - max(seconds.values(), default=0.0)
        if missing := len(requests) - len(seconds):
            self._counters.add('solved_locally', count=missing)

    def take_waiting_time(self) -> float:
        """Since the last call: the time in rounds, less that of the slowest solve in each."""
        waited, self._waited = self._waited, 0.0
        return max(waited, 0.0)
