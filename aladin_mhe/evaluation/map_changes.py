"""Where a grid disagrees with the scans that were matched against it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from aladin_mhe.estimation.records import ScanFit
from aladin_mhe.evaluation.detections import Points
from aladin_mhe.grid import WALL, OccupancyGrid

SQUARE = 0.15  # m, the side of each place that is judged
SCAN_INTERVAL = 0.5  # s between scans that count, in which a walker leaves a square

_CONVINCING, _MOST_EVIDENCE = 4, 12  # scans
_SHORT_OF_THE_END = 0.5  # m of a beam that say nothing of free space
_FARTHEST = 15.0  # m


class MapChanges:
    """Each scan votes for or against a change in each square, so that passers-by leave none."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self.grid = grid
        self._added: dict[complex, int] = {}
        self._removed: dict[complex, int] = {}
        self._last: dict[str, float] = {}

    @property
    def added(self) -> Points:
        """The centres of squares where something stands that the grid lacks."""
        return _convincing(self._added)

    @property
    def removed(self) -> Points:
        """The same where beams pass through a wall of the grid."""
        return _convincing(self._removed)

    def add(self, scan: ScanFit) -> None:
        if abs(scan.time - self._last.get(scan.sensor, -math.inf)) < SCAN_INTERVAL:
            return
        self._last[scan.sensor] = scan.time
        origin, ends = complex(*scan.origin), scan.ends @ (1, 1j)
        lengths, steps = np.abs(ends - origin), np.arange(0.0, _FARTHEST, SQUARE / 3)
        beams, taken = np.nonzero(steps < lengths[:, None] - _SHORT_OF_THE_END)
        passed = origin + steps[taken] * ((ends - origin) / lengths)[beams]
        in_wall = self.grid.at(passed) >= WALL
        first = np.full(len(ends), _FARTHEST)
        np.minimum.at(first, beams[in_wall], steps[taken[in_wall]])
        # One beam may only clip a corner, or graze. Its neighbours then cross no wall beside it.
        beside = np.maximum(*(abs(np.roll(first, side) - first) for side in (-1, 1))) < 2 * SQUARE
        through = passed[in_wall & beside[beams] & (steps[taken] < first[beams] + SQUARE)]
        hit, on_map = _squares(ends), _squares(ends[scan.kinds == ScanFit.ON_MAP])
        _vote(self._added, hit - on_map, on_map | (_squares(passed) - hit))
        _vote(self._removed, _squares(through) - hit, hit)


def layers(scans: Sequence[ScanFit], changes: MapChanges) -> dict[str, Points]:
    """What is drawn on a grid, by style: the ends of these scans' beams, and the changes."""
    ends = np.concatenate([np.empty(0, complex), *(scan.ends @ (1, 1j) for scan in scans)])
    fits = np.concatenate([np.empty(0), *(scan.kinds for scan in scans)]) == ScanFit.ON_MAP
    beams = {'elsewhere': ends[~fits], 'on-map': ends[fits]}
    return beams | {'added': changes.added, 'removed': changes.removed}


def _squares(points: Any) -> set[complex]:
    return set(np.round(points / SQUARE).tolist())


def _vote(evidence: dict[complex, int], ayes: Iterable[complex], noes: set[complex]) -> None:
    for square in ayes:
        evidence[square] = min(evidence.get(square, 0) + 1, _MOST_EVIDENCE)
    for square in noes & evidence.keys():
        evidence[square] -= 1
        if not evidence[square]:
            del evidence[square]


def _convincing(evidence: dict[complex, int]) -> Points:
    return SQUARE * np.array(
        [at for at, votes in evidence.items() if votes >= _CONVINCING], complex
    )
