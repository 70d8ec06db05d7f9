"""Tells a stray stamp from a jump of the clock, which the next stamps confirm."""

import math

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.odometry.plausibility import Message

LATE = 1.0  # s: a single message that is less far back is merely out of order

_SMALLEST_STEP = 0.15  # s back; less is jitter of the stamps
_AHEAD, _BACK = 2, 3  # messages that confirm a jump; two could be a pair out of order
_SHORTEST_SUSPECT_GAP = 2.0  # s; a shorter one is bridged at once
_REGULAR = 20  # after this many messages, a gap of this many usual intervals is suspect


class Clock:
    """Checks the stamps of odometry, and holds a suspect message until the next ones decide."""

    def __init__(self, max_gap: float, counters: Counters) -> None:
        self._max_gap, self._counters = max_gap, counters
        self.odometry = -math.inf
        """The newest stamp of odometry."""
        self.newest = -math.inf
        """The newest stamp of any input."""
        self.held: list[Message] = []
        self._late: list[Message] = []
        self._seen = 0
        self._interval = 0.0

    def is_ordinary(self, time: float) -> bool:
        """Whether `time` follows on from the stamps so far; if so, it is noted."""
        gap = time - self.odometry
        if not -LATE <= gap <= _SHORTEST_SUSPECT_GAP and self._seen:
            unusual = self._seen >= _REGULAR and gap > _REGULAR * self._interval
            if gap < 0 or unusual or time > self.newest + self._max_gap:
                return False
        if self.held:
            self._drop_held()
        if gap > 0:
            if self._seen:
                seen = self._seen if self._seen < _REGULAR else _REGULAR
                self._interval += (gap - self._interval) / seen
            self._seen += 1
            self._late = []
            self.odometry = time
            if time > self.newest:
                self.newest = time
        return True

    def hold(self, message: Message) -> bool:
        """Hold a message that is not ordinary. Returns whether those held now agree on a jump."""
        time = message.time
        if self.held:
            last = self.held[-1].time
            same_side = (time > self.odometry) == (last > self.odometry)
            if not (0 < time - last <= self._max_gap and same_side):
                self._drop_held()
        self.held.append(message)
        return len(self.held) >= (_AHEAD if time > self.odometry else _BACK)

    def hold_late(self, message: Message) -> bool:
        """Note a message that is a little late. Returns whether a run of them is now held.

        Such a run is a small step of the clock, if it continues the odometry.
        """
        if self._late and message.time <= self._late[-1].time:
            self._late = []
        if self._late or message.time < self.odometry - _SMALLEST_STEP:
            self._late.append(message)
        if len(self._late) != _BACK:
            return False
        self.held = list(self._late)
        return True

    def confirm(self) -> list[Message]:
        """Move the clock to the held messages, and give them up."""
        held, self.held, self._late = self.held, [], []
        gap = held[0].time - self.odometry
        if 0 < gap <= self._max_gap:
            self._interval += (gap - self._interval) / _REGULAR
        self.odometry = held[-1].time
        self.newest = max(self.newest, self.odometry) if gap > 0 else self.odometry
        return held

    def _drop_held(self) -> None:
        gap = self.held[0].time - self.odometry
        detail = f'odometry stamped {gap:+.3f} s away from the rest is ignored'
        self._counters.add('stray_stamp', detail, len(self.held))
        self.held = []
