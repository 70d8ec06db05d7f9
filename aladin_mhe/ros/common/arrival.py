"""When messages arrived, also on a middleware that does not say."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

_STALL = 300_000_000  # ns between two looks at a queue, beyond which messages have waited in it
_OTHER_CLOCK = 500_000_000  # ns from sending to taking, beyond which the sender's clock differs


class ArrivalClock:
    """Dates the messages of one subscription, so that several queues can be merged in order.

    Cyclone DDS leaves `received_timestamp` at 0. The time of sending then takes its place, moved
    onto this host's clock by the offset that was seen while messages were taken promptly.
    """

    def __init__(self) -> None:
        self._looked = 0
        self._offset = 0

    def dates(self, infos: Sequence[Mapping[str, Any]]) -> list[int]:
        """Nanoseconds for each message info of one look at the queue, which may have none."""
        before, self._looked = self._looked, time.monotonic_ns()
        if infos and not infos[-1]['received_timestamp'] and self._looked - before < _STALL:
            offset = time.time_ns() - infos[-1]['source_timestamp']
            if abs(offset) < _OTHER_CLOCK:
                self._offset = 0
            elif len(infos) == 1:  # several at once are a backlog, which shows no offset
                self._offset = offset
        return [i['received_timestamp'] or i['source_timestamp'] + self._offset for i in infos]
