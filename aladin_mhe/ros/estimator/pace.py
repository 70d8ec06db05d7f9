"""Foresees when odometry will complete the next step.

Until then its messages can wait and be read together, since waking up for one costs more than
reading it.
"""

import math

_MARGIN = 0.012  # s by which a message may be early, and still not wait
_JITTER = _MARGIN / 2


class Pace:
    def __init__(self) -> None:
        self._offset = math.nan

    def quiet_until(self, now: float, stamp: float, next_step: float) -> float:
        """The steady time before which no message should complete `next_step`.

        Call it when a message with that `stamp` has completed a step. It gives `now` unless stamps
        keep pace with steady time, which a fast bag's or a halting link's do not.
        """
        before, self._offset = self._offset, now - stamp
        if not abs(self._offset - before) < _JITTER:
            return now
        return next_step + min(self._offset, before) - _MARGIN
