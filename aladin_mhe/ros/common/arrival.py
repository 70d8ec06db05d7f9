"""When messages arrived, also on a middleware that does not say."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

_STALL = 300_000_000  # ns between two reads of a queue, beyond which messages have waited in it
_OTHER_CLOCK = 500_000_000  # ns from sending to taking, beyond which the sender's clock differs


class ArrivalClock:
    """Dates the messages of one subscription, so that several queues can be merged in order.

    Cyclone DDS gives as `received_timestamp` either 0 or, in later releases, the time at which the
    message is taken. The time of sending then replaces it, moved onto this host's clock by the
    offset that was seen while messages were taken promptly.
    """

    def __init__(self) -> None:
        self._read = self._read_before = 0
        self._offset = 0

    def start_reading(self) -> None:
        """Call before each read of the queue, whether or not it holds anything."""
        self._read_before, self._read = self._read, time.time_ns()

    def dates(self, infos: Sequence[Mapping[str, Any]]) -> list[int]:
        """Nanoseconds for the info of each message that this read took."""
        if not infos or 0 < infos[0]['received_timestamp'] < self._read:
            return [info['received_timestamp'] for info in infos]
        if self._read - self._read_before < _STALL:
            offset = self._read - infos[-1]['source_timestamp']
            if abs(offset) < _OTHER_CLOCK:
                self._offset = 0
            elif len(infos) == 1:  # several at once are a backlog, which shows no offset
                self._offset = offset
        return [info['source_timestamp'] + self._offset for info in infos]
