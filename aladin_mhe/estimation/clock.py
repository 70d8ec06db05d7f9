"""Tells a stray stamp from a jump of the clock, which the next stamps confirm."""

import math
from typing import Generic, TypeVar

from aladin_mhe.counters import Counters

Message = TypeVar('Message')

_LATE = 1.0  # s: anything less far back is merely out of order
_SHORTEST_DOUBTED_GAP = 2.0  # s
_REGULAR = 20  # after this many messages, a gap of this many usual intervals is doubted


class Clock(Generic[Message]):
    """Watches the stamps of odometry, and holds a doubted message until the next ones decide."""

    def __init__(self, max_gap: float, counters: Counters) -> None:
        self._max_gap, self._counters = max_gap, counters
        self.odometry = -math.inf
        """The newest stamp of odometry."""
        self.newest = -math.inf
        """The newest stamp of any input."""
        self.doubted: list[tuple[float, Message]] = []
        self._seen = 0
        self._interval = 0.0

    def is_ordinary(self, time: float) -> bool:
        """Whether `time` follows on from the stamps so far; if so, it is noted."""
        gap = time - self.odometry
        if not -_LATE <= gap <= _SHORTEST_DOUBTED_GAP and self._seen:
            unusual = self._seen >= _REGULAR and gap > _REGULAR * self._interval
            if gap < 0 or unusual or time > self.newest + self._max_gap:
                return False
        if self.doubted:
            self._drop_doubted()
        if gap > 0:
            if self._seen:
                self._interval += (gap - self._interval) / min(self._seen, _REGULAR)
            self._seen += 1
            self.odometry = time
            self.newest = max(self.newest, time)
        return True

    def doubt(self, time: float, message: Message) -> bool:
        """Hold a message that is not ordinary. Returns whether those held now agree on a jump."""
        if self.doubted:
            last = self.doubted[-1][0]
            if not 0 < time - last <= self._max_gap or (time > self.odometry) != (
                last > self.odometry
            ):
                self._drop_doubted()
        self.doubted.append((time, message))
        return len(self.doubted) >= (2 if time > self.odometry else 3)

    def confirm(self) -> list[tuple[float, Message]]:
        """Move the clock to the held messages, and give them up."""
        held, self.doubted = self.doubted, []
        gap = held[0][0] - self.odometry
        if 0 < gap <= self._max_gap:
            self._interval += (gap - self._interval) / _REGULAR
        self.odometry = held[-1][0]
        self.newest = max(self.newest, self.odometry) if gap > 0 else self.odometry
        return held

    def _drop_doubted(self) -> None:
        gap = self.doubted[0][0] - self.odometry
        detail = f'odometry stamped {gap:+.3f} s away from the rest is ignored'
        self._counters.add('stray_stamp', detail, len(self.doubted))
        self.doubted = []
