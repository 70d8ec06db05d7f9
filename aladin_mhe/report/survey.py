"""Where the residuals say that each landmark stands, which shows up a wrongly surveyed one."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.monitors.survey import Displacement, displacement
from aladin_mhe.evaluation.history import History, stacked
from aladin_mhe.landmarks import LandmarkMap

MAX_SAMPLES = 300
MAX_CHECKED = 500
MIN_SIGHTINGS = 10

_QUANTILES = (5, 25, 50, 75, 95)


@dataclass
class LandmarkCheck:
    id: str
    sightings: int
    rejected: int
    range_quantiles: NDArray[np.float64]
    """5, 25, 50, 75 and 95 % of the residuals; NaN if never measured."""
    bearing_quantiles: NDArray[np.float64]
    displacement: Displacement
    suspect: bool = False

    @property
    def offset(self) -> tuple[float, float]:
        return self.displacement[:2]

    @property
    def distance(self) -> float:
        return self.displacement.distance


def check_landmarks(history: History, landmarks: LandmarkMap) -> list[LandmarkCheck]:
    """The landmarks that were seen, suspects first and then by the size of their offset."""
    residuals, steps = history.sightings(), history.steps()
    if not residuals:
        return []
    count = len(history.landmark_numbers)
    order = np.argsort(residuals['landmark'], kind='stable')
    groups = np.split(order, np.cumsum(np.bincount(residuals['landmark'], minlength=count))[:-1])
    seen = [
        (name, rows, int(np.count_nonzero(~residuals['accepted'][rows])))
        for name, rows in zip(history.landmark_numbers, groups, strict=True)
        if name in landmarks and len(rows)
    ]
    seen.sort(key=lambda entry: (entry[2], len(entry[1])), reverse=True)
    by_time = np.argsort(steps['time'], kind='stable')
    times, x, y = (steps[name][by_time] for name in ('time', 'x', 'y'))
    checks = []
    for name, rows, rejected in seen[:MAX_CHECKED]:
        # Rejected sightings count: a landmark that is far enough out has no others.
        some = rows[:: math.ceil(len(rows) / MAX_SAMPLES)]
        sample = {field: column[some].astype(float) for field, column in residuals.items()}
        robot = np.column_stack([np.interp(sample['time'], times, axis) for axis in (x, y)])
        seen_as = stacked(sample, 'range', 'bearing', 'range_spread', 'bearing_spread')
        moved = displacement(np.subtract(landmarks[name][:2], robot), seen_as)
        ranges, bearings = _quantiles(sample['range']), _quantiles(sample['bearing'])
        checks.append(LandmarkCheck(name, len(rows), rejected, ranges, bearings, moved))
    _mark_suspects([check for check in checks if check.sightings >= MIN_SIGHTINGS])
    return sorted(checks, key=lambda check: (check.suspect, check.distance), reverse=True)


def _mark_suspects(checks: list[LandmarkCheck]) -> None:
    distances = sorted(check.distance for check in checks)
    for check in checks:
        check.suspect = check.displacement.is_evident(usual=distances[(len(checks) - 1) // 2])


def _quantiles(values: NDArray[np.float64]) -> NDArray[np.float64]:
    known = values[np.isfinite(values)]
    return np.percentile(known, _QUANTILES) if len(known) else np.full(len(_QUANTILES), np.nan)
