"""Where the residuals say that each landmark stands, which shows up a wrongly surveyed one."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.evaluation.history import Columns, History
from aladin_mhe.landmarks import LandmarkMap

MAX_SAMPLES = 300
MAX_CHECKED = 500
MIN_SIGHTINGS = 10

_QUANTILES = (5, 25, 50, 75, 95)
_REWEIGHTINGS = 8


@dataclass
class LandmarkCheck:
    id: str
    sightings: int
    rejected: int
    range_quantiles: NDArray[np.float64]
    """5, 25, 50, 75 and 95 % of the residuals; NaN if never measured."""
    bearing_quantiles: NDArray[np.float64]
    offset: tuple[float, float]
    """The move in the map frame that best explains the residuals."""
    noise: float
    """A sighting's typical error in metres, in its more exact direction."""
    suspect: bool = False

    @property
    def distance(self) -> float:
        return math.hypot(*self.offset)


def check_landmarks(history: History, landmarks: LandmarkMap) -> list[LandmarkCheck]:
    """The landmarks that were seen, suspects first and then by the size of their offset."""
    residuals, steps = history.residuals(), history.steps()
    if not residuals:
        return []
    order = np.argsort(residuals['landmark'], kind='stable')
    groups = np.split(order, np.cumsum(np.bincount(residuals['landmark']))[:-1])
    seen = [
        (name, rows, int(np.count_nonzero(~residuals['accepted'][rows])))
        for name, rows in zip(history.landmark_numbers, groups, strict=True)
        if name in landmarks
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
        offset, noise = _offset(np.subtract(landmarks[name][:2], robot), sample)
        ranges, bearings = _quantiles(sample['range']), _quantiles(sample['bearing'])
        checks.append(LandmarkCheck(name, len(rows), rejected, ranges, bearings, offset, noise))
    _mark_suspects([check for check in checks if check.sightings >= MIN_SIGHTINGS])
    return sorted(checks, key=lambda check: (check.suspect, check.distance), reverse=True)


def _mark_suspects(checks: list[LandmarkCheck]) -> None:
    """An offset stands out if it exceeds both the noise and the offsets of most others."""
    distances = sorted(check.distance for check in checks)
    for check in checks:
        check.suspect = check.distance > max(2 * check.noise, 3 * distances[(len(checks) - 1) // 2])


def _offset(sight_lines: NDArray[np.float64], sample: Columns) -> tuple[tuple[float, float], float]:
    """Fit by least absolute deviations, so that wrong ids do not drag the result."""
    distances = np.hypot(*sight_lines.T).clip(1e-6)
    along = sight_lines / distances[:, None]
    directions = np.vstack([along, along[:, ::-1] * (-1.0, 1.0)])
    metres = np.concatenate([sample['range'], sample['bearing'] * distances])
    spreads = np.concatenate([sample['range_spread'], sample['bearing_spread'] * distances])
    known = np.isfinite(metres) & (spreads > 0)
    if not known.any():
        return (0.0, 0.0), math.inf
    jacobian, targets = directions[known] / spreads[known, None], metres[known] / spreads[known]
    offset = np.zeros(2)
    for _ in range(_REWEIGHTINGS):
        weighted = jacobian.T / np.maximum(np.abs(targets - jacobian @ offset), 1.0)
        normal = weighted @ jacobian
        # The damping keeps a direction that nothing measured at zero.
        offset = np.linalg.solve(normal + 1e-3 * normal.trace() * np.eye(2), weighted @ targets)
    return (float(offset[0]), float(offset[1])), float(np.percentile(spreads[known], 25))


def _quantiles(values: NDArray[np.float64]) -> NDArray[np.float64]:
    known = values[np.isfinite(values)]
    return np.percentile(known, _QUANTILES) if len(known) else np.full(len(_QUANTILES), np.nan)
