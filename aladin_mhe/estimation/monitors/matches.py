"""Decides whether the pose is wrong when sightings have no ids.

A sighting that matches nothing is no fault, since it may be clutter. The signs are that far fewer
match than usual, and that the landmarks which should be in view are not seen.
"""

import math

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.hypotheses import Associator

_MEMORY, _LONG_MEMORY = 0.5, 30.0  # s
_LEAST_SIGHTINGS = 4.0
_DOUBTFUL, _LOST = 0.65, 0.3  # of the usual share of matches
_LEAST_SECONDS = 0.3
_ENOUGH = 2.5  # sightings or landmarks in a frame; one or two could well be people


class MatchMonitor:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._usual = 0.7
        self.forget()

    def forget(self) -> None:
        self.since: float | None = None
        """When matches became scarce, if they are."""
        self.is_lost = False
        self.is_vague = False
        """Whether the pose is too uncertain for sightings to be matched one by one."""
        self._time = -math.inf
        self._frames = self._seen = self._matched = self._expected = self._found = 0.0
        self._counters.clear_alarm('nothing_matches')

    def confirm(self) -> None:
        """A search has found the robot where it is thought to be."""
        self._usual = min(self._usual, self._matched / max(self._seen, 1.0) + 0.1)
        self.forget()

    def observe(self, time: float, seen: int, matched: int, associator: Associator) -> None:
        elapsed, self._time = min(abs(time - self._time), 1.0), time
        keep = math.exp(-elapsed / _MEMORY)
        self._frames = keep * self._frames + 1
        self._seen, self._matched = keep * self._seen + seen, keep * self._matched + matched
        self._expected = keep * self._expected + associator.c.expected
        self._found = keep * self._found + associator.c.found
        share, self.is_vague = self._matched / self._seen, associator.is_vague
        if not (
            self.is_vague or (self._seen >= _LEAST_SIGHTINGS and share < _DOUBTFUL * self._usual)
        ):
            self.since = None
            self.is_lost = self.is_lost and share < _DOUBTFUL * self._usual
        elif self.since is None:
            self.since = time
        elif time - self.since >= _LEAST_SECONDS and not self.is_vague:
            plenty = min(self._seen, max(self._expected, self._seen / 2)) >= _ENOUGH * self._frames
            is_blind = self._found <= _LOST * self._expected
            self.is_lost = self.is_lost or (plenty and is_blind and share < _LOST * self._usual)
        if self.is_lost:
            self._counters.raise_alarm('nothing_matches', 'what the sensor sees is not on the map')
        else:
            self._counters.clear_alarm('nothing_matches')
            self._usual += (share - self._usual) * elapsed / _LONG_MEMORY
