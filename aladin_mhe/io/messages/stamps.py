"""Time stamps."""

from typing import Any

from aladin_mhe.counters import Counters

NANOSECONDS = 1_000_000_000

_CLOCK_START = 1.0  # s; on a clock this young, a stamp of zero is simply right


def seconds(stamp: Any) -> float:
    """A `builtin_interfaces/Time` in seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def stamp_fields(time: float) -> tuple[int, int]:
    """The `sec` and `nanosec` of the nearest stamp that a message can hold."""
    time = min(max(time, 0.0), 2.0**31 - 1)
    whole = int(time)
    # A double resolves today's dates to 0.2 microseconds; the digits below that are noise.
    carry, microseconds = divmod(round((time - whole) * 1e6), 1_000_000)
    return whole + carry, microseconds * 1000


class StampReader:
    """Dates the messages of one topic, including those whose publisher left the stamp at zero."""

    def __init__(self, name: str, counters: Counters) -> None:
        self._name = name
        self._counters = counters
        self._last_was_zero = False

    def time(self, stamp: Any, received: float) -> float | None:
        """The time at which to use a message, or None to drop it."""
        time = seconds(stamp)
        repeated, self._last_was_zero = self._last_was_zero, time == 0.0
        if time or (received < _CLOCK_START and not repeated):
            return time
        # A lone zero may be the start of another clock, where the time of arrival would be a jump.
        outcome = 'using the time of arrival' if repeated else 'dropped'
        self._counters.add('zero_stamp', f'a message of {self._name} is stamped zero: {outcome}')
        return received if repeated else None
