"""Counted, throttled warnings: what bad input gets when the run can go on."""

import logging
import time
from collections import Counter
from collections.abc import Mapping

logger = logging.getLogger('aladin_mhe')

_QUIET_SECONDS = 10.0


class Counters:
    """Counts events by cause, and logs each cause at most once in ten seconds.

    An event is over once it is counted. An alarm is a fault that may leave the pose wrong for as
    long as it lasts, so it stays raised until it is cleared.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.alarms: dict[str, str] = {}
        """The words for each cause that is raised now."""
        self.raised: dict[str, str] = {}
        """The last words for each cause that was ever raised."""
        self._quiet_until: dict[str, float] = {}

    def add(self, cause: str, detail: str = '', count: int = 1) -> None:
        """Count `cause`, a fixed snake_case name. With a `detail`, also warn in those words."""
        self.counts[cause] += count
        if detail and (now := time.monotonic()) >= self._quiet_until.get(cause, 0.0):
            self._quiet_until[cause] = now + _QUIET_SECONDS
            logger.warning('%s (%s: %d so far)', detail, cause, self.counts[cause])

    def raise_alarm(self, cause: str, detail: str) -> None:
        """Raise `cause` and count it, or only renew its words if it is raised already."""
        if cause not in self.alarms:
            self.add(cause, detail)
        self.alarms[cause] = self.raised[cause] = detail

    def clear_alarm(self, cause: str) -> None:
        self.alarms.pop(cause, None)

    def explanation(self, alarms: Mapping[str, str]) -> str:
        """What to append to an error: the commonest causes, and the words of `alarms`."""
        counts = ', '.join(f'{cause} {n}' for cause, n in self.counts.most_common(3))
        words = ''.join(f'; {detail}' for detail in alarms.values())
        return f' (counted: {counts}){words}' if counts else words
