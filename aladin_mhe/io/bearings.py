"""Notices bearings that are in degrees."""

import math
from typing import Any

from aladin_mhe.counters import Counters


def beyond_radians(bearing: Any) -> Any:
    """Whether a bearing, or each of an array, makes sense only in degrees."""
    size = abs(bearing)
    return (size > math.tau + 0.5) & (size <= 360.0)


def look_like_degrees(beyond: int, total: int) -> bool:
    """Whether `beyond` such bearings in `total` are too many to be outliers."""
    return beyond > 0.1 * total


class BearingCheck:
    """Calls out degrees in a stream, which cannot be judged whole beforehand."""

    def __init__(self, sensor: str, counters: Counters) -> None:
        self._sensor = sensor
        self._counters = counters
        self._beyond = self._total = 0

    def add(self, bearing: float) -> None:
        self._total += math.isfinite(bearing)
        if beyond_radians(bearing):
            self._beyond += 1
            if self._beyond >= 3 and look_like_degrees(self._beyond, self._total):
                self._counters.add(
                    'bearing_in_degrees',
                    f'bearings such as {bearing:g} look like degrees; if they are, set '
                    f'{self._sensor}.bearing_unit=degrees',
                )
