"""A coordinator's end of the workers: offers them each round, and takes the replies that fit."""

import os
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import NoReturn, Protocol

from aladin_mhe.counters import Counters
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange import messages
from aladin_mhe.estimation.exchange.messages import HEADER, SECONDS, Kind

Request = tuple[int, bytes, bytes]
"""A part's number, its description unless the worker already holds it, and the numbers to solve."""


class Transport(Protocol):
    """Carries the requests of a round to workers, and their replies back."""

    def exchange(self, requests: Sequence[bytes], accept: Callable[[int, bytes], bool]) -> None:
        """Send `requests[i]` to worker i and offer each reply to `accept(i, reply)`.

        A worker without work has an empty request, which need not be sent. Return once every other
        that is up has been accepted, or at a deadline. The caller solves the parts that are left,
        with the same result.
        """


class Workers:
    """`count` of them, which keep parts of one kind."""

    def __init__(
        self, transport: Transport, counters: Counters, count: int, kind: Kind = Kind.SUBWINDOW
    ) -> None:
        self.counters, self.count = counters, count
        self._transport, self._kind = transport, kind
        self._session, self._round = int.from_bytes(os.urandom(8), 'little'), 0
        self._bases: dict[int, int] = {}
        self._waited = 0.0

    def exchange(self, requests: Mapping[int, Request], take: Callable[[int, bytes], bool]) -> int:
        """One round, with a request for each of some workers. Returns how many went unanswered.

        `take` gets a part's number and the numbers of its reply, and says whether they fit.
        """
        self._round += 1
        started, sent = perf_counter(), [b''] * self.count
        ticket = messages.fingerprint(), self._session, self._round
        for index, (part, description, numbers) in requests.items():
            base = 0 if description else self._bases[part]
            header = HEADER.pack(*ticket, base, self._kind, part, len(description))
            sent[index] = header + description + numbers
        seconds: dict[int, float] = {}

        def accept(index: int, reply: bytes) -> bool:
            try:
                reply, header = bytes(reply), sent[index][: HEADER.size]
                if reply[: HEADER.size] != header or len(reply) % 8:
                    self._refuse(reply)
                if index in seconds:
                    raise ProtocolError('duplicate', 'a reply came twice')
                if body := messages.finite(reply[HEADER.size :], 'a reply'):
                    part = requests[index][0]
                    if not take(part, body[SECONDS.size :]):
                        raise ProtocolError('malformed', 'a reply does not fit its part')
                    seconds[index], self._bases[part] = SECONDS.unpack_from(body)[0], self._round
                elif header:
                    detail = f'worker {index} no longer has its sub-window, and is sent it again'
                    self.counters.add('subwindow_resent', detail)
            except ProtocolError as error:
                self.counters.add(f'{error.cause}_reply', f'worker {index}: {error}')
                return False
            return True

        self._transport.exchange(sent, accept)
        self._waited += perf_counter() - started - max(seconds.values(), default=0.0)
        return len(requests) - len(seconds)

    def take_waiting_time(self) -> float:
        """Since the last call: the time in rounds, less that of the slowest solve in each."""
        waited, self._waited = self._waited, 0.0
        return max(waited, 0.0)

    def _refuse(self, reply: bytes) -> NoReturn:
        """Says why a reply is not the one to its worker's request."""
        header = messages.read_header(reply)
        if (header.session, header.round) != (self._session, self._round):
            raise ProtocolError('stale', 'a reply came after its round had ended')
        raise ProtocolError('mismatched', 'a reply is for another part')
