"""Runs work on several cores. It is cut alike for any number of them, so results are the same."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_BLOCK = 16_000  # rows: few enough for the cache, and enough that Python's own share is small


class Jobs:
    """Threads do, since the kernel and NumPy run without the interpreter's lock."""

    def __init__(self, count: int) -> None:
        self.cpu_seconds = 0.0
        """Of the work that could be divided."""
        self._map = ThreadPoolExecutor(count).map if count > 1 else map

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """`function` must not use the jobs itself."""
        if len(items) == 1:
            return [function(items[0])]
        started = time.process_time()
        results = list(self._map(function, items))
        self.cpu_seconds += time.process_time() - started
        return results

    def by_blocks(self, function: Callable[[slice], Any], rows: int) -> list[Any]:
        """For each block of that many rows. There is always at least one."""
        return self.each(function, [slice(k, k + _BLOCK) for k in range(0, rows or 1, _BLOCK)])
