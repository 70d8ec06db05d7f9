"""Learns what a sensor can see, and how often it misses a landmark or sights something else."""

import math

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.estimation.horizon.belief import Array

MOST_DETECTION = 0.9  # even a perfect sensor has landmarks hidden from it

_MEMORY = 200  # frames over which the rates are averaged
_FIRST_FRAMES = 5  # that the starting values are worth
_EDGE = 0.05  # of the range and the field of view, where a landmark may well be missed
_NARROWEST = 0.5  # rad; the field of view also spreads the clutter, so it must not be a line
_LEAST_DETECTION = 0.1  # so that a match still counts after a spell of blindness
_LEAST_CLUTTER = 0.05  # in a frame, so that a first stray sighting is not forced onto a landmark


class Visibility(Struct):
    """The field of view is where landmarks have been sighted, so it errs on the small side."""

    def __init__(self) -> None:
        super().__init__('Visibility', detection=0.5, clutter=0.5, farthest=5.0, nearest=math.inf)
        self.assign(rightmost=-math.pi, leftmost=math.pi)
        self._bounds = [math.inf, -math.inf, math.inf, -math.inf]
        self._frames = _FIRST_FRAMES
        self._expected, self._found = 2.0, 1.0

    def widen(self, polar: Array) -> None:
        """Take in rows of range and bearing at which landmarks were sighted."""
        nearest, farthest, rightmost, leftmost = self._bounds
        for distance, bearing in polar.tolist():
            if math.isfinite(distance + bearing):
                bearing = math.remainder(bearing, math.tau)
                nearest, farthest = min(nearest, distance), max(farthest, distance)
                rightmost, leftmost = min(rightmost, bearing), max(leftmost, bearing)
        if (bounds := [nearest, farthest, rightmost, leftmost]) != self._bounds:
            self._bounds, width, c = bounds, leftmost - rightmost, self.c
            c.nearest, c.farthest = (1 + _EDGE) * nearest, (1 - _EDGE) * farthest
            edge = min(_EDGE * width, (width - _NARROWEST) / 2)
            c.rightmost, c.leftmost = rightmost + edge, leftmost - edge

    def count(self, expected: int, found: int, unmatched: int) -> None:
        """Take in a frame: the landmarks in view, those of them sighted, and other sightings."""
        self._frames = min(self._frames + 1, _MEMORY)
        gain, c = 1 / self._frames, self.c
        self._expected += gain * (expected - self._expected)
        self._found += gain * (found - self._found)
        share = self._found / (self._expected + 1e-3)
        c.detection = min(max(share, _LEAST_DETECTION), MOST_DETECTION)
        c.clutter = max(c.clutter + gain * (unmatched - c.clutter), _LEAST_CLUTTER)
