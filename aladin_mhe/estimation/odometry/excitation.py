"""Tells real motion from the jitter of a noisy reading."""


class Excitation:
    """A scale fitted to jitter shrinks towards zero, since the robot never makes those moves."""

    def __init__(self) -> None:
        self._last = self._level = 0.0
        self._jitter = 0.02  # a running median of the change between readings, about one sigma

    def real_part(self, rate: float, at_rest: float) -> float:
        """`rate` without its jitter, and 0 if it cannot be told from the reading `at_rest`."""
        if abs(rate - self._last) > self._jitter:
            self._jitter *= 1.05
        elif self._jitter > 1e-4:
            self._jitter /= 1.05
        self._last = rate
        level = rate if abs(rate - self._level) > 5 * self._jitter else self._level
        self._level = level + 0.2 * (rate - level)
        return level if rate and abs(level - at_rest) > 2 * self._jitter else 0.0
