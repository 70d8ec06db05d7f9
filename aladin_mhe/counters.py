"""Counted, throttled warnings: what bad input gets when the run can go on."""

import logging
import time
from collections import Counter

logger = logging.getLogger('aladin_mhe')

_QUIET_SECONDS = 10.0


class Counters:
    """Counts events by cause, and logs each cause at most once in ten seconds."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._quiet_until: dict[str, float] = {}

    def add(self, cause: str, detail: str = '', count: int = 1) -> None:
        """Count `cause`, a fixed snake_case name. With a `detail`, also warn in those words."""
        self.counts[cause] += count
        if detail and (now := time.monotonic()) >= self._quiet_until.get(cause, 0.0):
            self._quiet_until[cause] = now + _QUIET_SECONDS
            logger.warning('%s (%s: %d so far)', detail, cause, self.counts[cause])
