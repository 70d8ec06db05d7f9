"""A run's estimates as columns, which take a fraction of the memory that the objects would."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.records import Estimate, Innovations

STATUSES = ('tracking', 'coasting', 'lost', 'ambiguous')

Columns = dict[str, NDArray[Any]]

_STATUS_CODES = {status: code for code, status in enumerate(STATUSES)}
_STEP_COLUMNS = ('time', 'x', 'y', 'yaw', 'status', 'iterations', 'step_ms')
_COVARIANCE_COLUMNS = {
    'var_x': (0, 0),
    'cov_xy': (0, 1),
    'var_y': (1, 1),
    'var_yaw': (2, 2),
    'cov_x_yaw': (0, 2),
    'cov_y_yaw': (1, 2),
}


class History:
    """Collects batches of estimates. With `details`, also what only the report shows."""

    def __init__(self, details: bool) -> None:
        self.sightings_used = 0
        self.sightings_rejected = 0
        self.landmark_numbers: dict[str, int] = defaultdict(itertools.count().__next__)
        """Landmarks by the number that stands for each in `innovations`."""
        self._details = details
        self._steps: list[Columns] = []
        self._innovations: dict[tuple[str, tuple[str, ...]], list[Columns]] = defaultdict(list)
        self._unmatched: dict[str, list[Columns]] = defaultdict(list)
        self._calibration: list[tuple[float, dict[str, float]]] = []

    def extend(self, batch: Sequence[Estimate]) -> Columns:
        """Keep the batch, and return its step columns."""
        rows = [
            (e.time, e.x, e.y, e.yaw, _STATUS_CODES[e.status], e.timing.rounds, e.timing.total)
            for e in batch
        ]
        steps = dict(zip(_STEP_COLUMNS, as_rows(rows, len(_STEP_COLUMNS)).T, strict=True))
        steps['step_ms'] *= 1e3
        odometry = as_rows([estimate.robot_in_odom for estimate in batch], 3)
        steps |= dict(zip(('odom_x', 'odom_y', 'odom_yaw'), odometry.T, strict=True))
        covariances = np.array([estimate.covariance for estimate in batch])
        steps |= {name: covariances[:, i, j] for name, (i, j) in _COVARIANCE_COLUMNS.items()}
        self._add_innovations(batch)
        if self._details:
            # Calibration is slow: a few samples of each batch draw it.
            self._calibration += [(e.time, e.calibration) for e in (*batch[:-1:16], batch[-1])]
        self._steps.append(steps)
        return steps

    def steps(self) -> Columns:
        return _joined(self._steps)

    def innovations(self) -> dict[str, Columns]:
        """For each sensor: `time`, `landmark`, `accepted`, and each channel with its `_spread`."""
        return {sensor: _joined(parts) for (sensor, _), parts in self._innovations.items()}

    def unmatched(self) -> dict[str, Columns]:
        """For each sensor: `time`, `range` and `bearing` of the sightings that fit no landmark."""
        return {sensor: _joined(parts) for sensor, parts in self._unmatched.items()}

    def sightings(self) -> Columns:
        """The same for all sensors of range and bearing together. Empty if there were none."""
        names = (
            'time',
            'landmark',
            'accepted',
            'range',
            'bearing',
            'range_spread',
            'bearing_spread',
        )
        own = [columns for columns in self.innovations().values() if columns.keys() >= set(names)]
        return _joined([{name: columns[name] for name in names} for columns in own])

    def calibration(self) -> dict[str, NDArray[np.float64]]:
        """Rows of time and value, for each value that was estimated."""
        return {
            name: np.array([(t, values.get(name, math.nan)) for t, values in self._calibration])
            for name in (self._calibration[-1][1] if self._calibration else ())
        }

    def _add_innovations(self, batch: Sequence[Estimate]) -> None:
        by_sensor: dict[tuple[str, tuple[str, ...]], list[Innovations]] = defaultdict(list)
        for estimate in batch:
            for frame in estimate.innovations:
                by_sensor[frame.sensor, frame.channels].append(frame)
        for (sensor, channels), frames in by_sensor.items():
            times, _, ids, _, numbers = zip(*frames, strict=True)
            table = np.frombuffer(b''.join(numbers)).reshape(-1, 2 * len(channels) + 1)
            accepted = table[:, -1] > 0
            if channels != ('omega',):  # a gyro sights nothing
                self.sightings_used += (used := int(accepted.sum()))
                self.sightings_rejected += len(accepted) - used
            if self._details:
                landmarks = map(self.landmark_numbers.__getitem__, itertools.chain(*ids))
                columns = {
                    'time': np.repeat(times, list(map(len, ids))),
                    'landmark': np.fromiter(landmarks, np.int32, len(table)),
                    'accepted': accepted,
                }
                names = [*channels, *(f'{name}_spread' for name in channels)]
                columns |= dict(zip(names, table[:, :-1].astype(np.float32).T, strict=True))
                if channels[:2] == ('range', 'bearing') and '' in self.landmark_numbers:
                    self._set_aside_unmatched(sensor, columns)
                self._innovations[sensor, channels].append(columns)

    def _set_aside_unmatched(self, sensor: str, columns: Columns) -> None:
        unmatched = (columns['landmark'] == self.landmark_numbers['']) & ~columns['accepted']
        names = ('time', 'range', 'bearing')
        self._unmatched[sensor].append({name: columns[name][unmatched] for name in names})
        for name in names[1:]:
            columns[name][unmatched] = np.nan


def as_rows(rows: Iterable[Iterable[float]], width: int) -> NDArray[np.float64]:
    return np.fromiter(itertools.chain.from_iterable(rows), float).reshape(-1, width)


def stacked(columns: Columns, *names: str) -> NDArray[np.float64]:
    return np.column_stack([columns[name] for name in names])


def _joined(parts: list[Columns]) -> Columns:
    if len(parts) > 1:
        parts[:] = [{name: np.concatenate([part[name] for part in parts]) for name in parts[0]}]
    return parts[0] if parts else {}
