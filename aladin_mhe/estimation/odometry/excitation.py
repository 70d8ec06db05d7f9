"""Tells real motion from the jitter of a noisy reading."""

LAG = 4  # readings, by which the level follows a gradual change


class Excitation:
    """A scale fitted to jitter shrinks towards zero, since the robot never makes those moves."""

    def __init__(self) -> None:
        self.level = 0.0
        """The reading, smoothed. It follows a sudden change at once."""
        self.change = 0.0
        """Of the level at the last reading, unless that was sudden."""
        self._last = 0.0
        self._jitter = 0.02  # a running median of the change between readings, about one sigma
        self._count = 0

    def real_part(self, rate: float, at_rest: float) -> float:
        """`rate` without its jitter, and 0 if it cannot be told from the reading `at_rest`."""
        pace, jitter = 1.05, self._jitter
        if self._count < 20:
            self._count += 1
            pace = 1 + 1 / self._count
        if not -jitter <= rate - self._last <= jitter:
            self._jitter = jitter = jitter * pace
        elif jitter > 1e-4:
            self._jitter = jitter = jitter / pace
        self._last, gap = rate, rate - self.level
        if abs(gap) > 5.0 * jitter:
            self.level, self.change = rate, 0.0
        else:
            self.change = change = gap / (1 + LAG)
            self.level += change
        return self.level if rate and abs(self.level - at_rest) > 2.0 * jitter else 0.0
