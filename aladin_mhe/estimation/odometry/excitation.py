"""Tells real motion from the jitter of a noisy reading."""

LAG = 4  # readings, by which the level follows a gradual change

_FIRST_JITTER, _LEAST_JITTER = 0.02, 1e-4  # m/s or rad/s
_PACE, _SETTLING = 1.05, 20  # by which the median moves at each reading, after so many quicker ones
_SUDDEN, _MOVING = 7.0, 2.0  # jitters: a sudden change, and a level that is motion; fitted
_STEADY = 0.15  # of a rate: a smaller change may be noise that lasts, which the jitter misses


class Excitation:
    """A scale fitted to jitter shrinks towards zero, since the robot never makes those moves.

    Smoothing only slows that down. So calibration is fitted to the mean of each steady stretch,
    whose noise dies away, and a long steady drive tells no more than it should.
    """

    def __init__(self) -> None:
        self.level = 0.0
        """The reading, smoothed. It follows a sudden change at once."""
        self.change = 0.0
        """Of the level at the last reading, unless that was sudden."""
        self._last = 0.0
        self._jitter = _FIRST_JITTER  # the running median of the change between readings
        self._count = 0
        self._mean, self._length = 0.0, 0  # of the steady stretch

    def real_part(self, rate: float, at_rest: float) -> float:
        """`rate` without its jitter, and 0 if it cannot be told from the reading `at_rest`."""
        pace, jitter = _PACE, self._jitter
        if self._count < _SETTLING:
            self._count += 1
            pace = 1 + 1 / self._count
        if not -jitter <= rate - self._last <= jitter:
            self._jitter = jitter = jitter * pace
        elif jitter > _LEAST_JITTER:
            self._jitter = jitter = jitter / pace
        self._last, gap = rate, rate - self.level
        if abs(gap) > _SUDDEN * jitter:
            self.level, self.change = rate, 0.0
        else:
            self.change = change = gap / (1 + LAG)
            self.level += change
        if abs(self.level - self._mean) > max(_MOVING * jitter, _STEADY * abs(self._mean)):
            self._mean, self._length = self.level, 0
        self._length += 1
        self._mean += (self.level - self._mean) / self._length
        return self._mean if rate and abs(self._mean - at_rest) > _MOVING * jitter else 0.0
