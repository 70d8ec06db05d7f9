"""A run's estimates as columns, which take a fraction of the memory that the objects would."""

import itertools
import math
import struct
from array import array
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.records import Estimate, Events, ScanFit

STATUSES = ('tracking', 'coasting', 'lost', 'ambiguous')

Columns = dict[str, NDArray[Any]]

_STATUS_CODES = {status: code for code, status in enumerate(STATUSES)}
_STEP_COLUMNS = (
    *('time', 'x', 'y', 'yaw', 'status', 'iterations', 'step_ms'),
    *('odom_x', 'odom_y', 'odom_yaw'),
)
_STEP = struct.Struct(f'{len(_STEP_COLUMNS)}d')
_CALIBRATION_EVERY = 16  # steps: it changes slowly
_MOST_SCANS = 1000
_COVARIANCE_COLUMNS = {
    'var_x': (0, 0),
    'cov_xy': (0, 1),
    'var_y': (1, 1),
    'var_yaw': (2, 2),
    'cov_x_yaw': (0, 2),
    'cov_y_yaw': (1, 2),
}


class _Frames:
    """One sensor's `Innovations`, end to end."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.counts: list[int] = []
        self.ids: list[str] = []
        self.numbers = bytearray()


class _Scans:
    """One lidar's fits, and a sample of its scans that thins as the run goes on."""

    def __init__(self) -> None:
        self.fits = array('d')
        self.sample: list[ScanFit] = []
        self._stride = 1

    def add(self, scan: ScanFit, may_keep: bool) -> None:
        if may_keep and not len(self.fits) // 3 % self._stride:
            self.sample.append(scan)
        self.fits.extend((scan.time, scan.fit, scan.accepted))
        if len(self.sample) > _MOST_SCANS:
            self.sample, self._stride = self.sample[::2], 2 * self._stride


class History:
    """Collects estimates, a batch at a time. With `details`, also what only the report shows."""

    def __init__(self, details: bool) -> None:
        self.sightings_used = 0
        self.sightings_rejected = 0
        self.landmark_numbers: dict[str, int] = defaultdict(itertools.count().__next__)
        """Landmarks by the number that stands for each in `innovations`."""
        self.events = dict.fromkeys(Events._fields[:-1], 0)
        """The totals of what ALADIN did."""
        self._events: list[Events] = []
        self._lidars: dict[str, _Scans] = defaultdict(_Scans)
        self._details = details
        self._steps: list[Columns] = []
        self._innovations: dict[tuple[str, tuple[str, ...]], list[Columns]] = defaultdict(list)
        self._unmatched: dict[str, list[Columns]] = defaultdict(list)
        self._calibration: list[tuple[float, dict[str, float]]] = []
        self._rows, self._covariances = bytearray(), bytearray()
        self._frames: dict[tuple[str, tuple[str, ...]], _Frames] = defaultdict(_Frames)
        self._last: Estimate | None = None
        self.pending = 0
        """The estimates in the batch that is being collected."""

    def add(self, estimate: Estimate) -> None:
        """Copies the numbers out, so that the estimate's memory is reused while still in cache."""
        timing, (x, y, yaw) = estimate.timing, estimate.robot_in_odom
        status, step_ms = _STATUS_CODES[estimate.status], 1e3 * timing.total
        self._rows += _STEP.pack(
            estimate.time, estimate.x, estimate.y, estimate.yaw, status, timing.rounds, step_ms,
            x, y, yaw,
        )  # fmt: skip
        self._covariances += estimate.covariance.tobytes()
        for time, sensor, ids, channels, numbers in estimate.innovations:
            frames = self._frames[sensor, channels]
            frames.times.append(time)
            frames.counts.append(len(ids))
            frames.ids += ids
            frames.numbers += numbers
        for scan in estimate.scans:
            self._lidars[scan.sensor].add(scan, self._details and estimate.status == 'tracking')
        if self._details and not self.pending % _CALIBRATION_EVERY:
            self._calibration.append((estimate.time, estimate.calibration))
        self._last = estimate
        self._events.append(estimate.events)
        self.pending += 1

    def end_batch(self) -> Columns:
        """Keep what has been added, and return its step columns."""
        rows = np.frombuffer(self._rows).reshape(self.pending, -1)
        covariances = np.frombuffer(self._covariances).reshape(-1, 3, 3)
        steps = dict(zip(_STEP_COLUMNS, rows.T, strict=True))
        steps |= {name: covariances[:, i, j] for name, (i, j) in _COVARIANCE_COLUMNS.items()}
        self._steps.append(steps)
        self._keep_innovations()
        for name, counts in zip(self.events, zip(*self._events, strict=True), strict=False):
            self.events[name] += sum(counts)
        self._events.clear()
        if self._details and self._last and self._last.time > self._calibration[-1][0]:
            self._calibration.append((self._last.time, self._last.calibration))
        self._rows, self._covariances, self.pending = bytearray(), bytearray(), 0
        self._frames.clear()
        return steps

    def extend(self, batch: Iterable[Estimate]) -> Columns:
        for estimate in batch:
            self.add(estimate)
        return self.end_batch()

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

    def fits(self) -> dict[str, NDArray[np.float64]]:
        """For each lidar, rows of time, the share of beams on a wall, and 1 for a used scan."""
        return {sensor: np.reshape(own.fits, (-1, 3)) for sensor, own in self._lidars.items()}

    def scans(self) -> list[ScanFit]:
        """With `details`, an even sample of those that came while tracking, in time order."""
        kept = (scan for own in self._lidars.values() for scan in own.sample)
        return sorted(kept, key=lambda scan: scan.time)

    def calibration(self) -> dict[str, NDArray[np.float64]]:
        """Rows of time and value, for each value that was estimated."""
        return {
            name: np.array([(t, values.get(name, math.nan)) for t, values in self._calibration])
            for name in (self._calibration[-1][1] if self._calibration else ())
        }

    def _keep_innovations(self) -> None:
        for (sensor, channels), frames in self._frames.items():
            if sensor in self._lidars:
                continue  # a lidar on walls, which sights no landmarks
            table = np.frombuffer(frames.numbers).reshape(-1, 2 * len(channels) + 1)
            accepted = table[:, -1] > 0
            if channels != ('omega',):  # a gyro sights nothing
                self.sightings_used += (used := int(accepted.sum()))
                self.sightings_rejected += len(accepted) - used
            if self._details:
                landmarks = map(self.landmark_numbers.__getitem__, frames.ids)
                columns = {
                    'time': np.repeat(frames.times, frames.counts),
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


def stacked(columns: Columns, *names: str) -> NDArray[np.float64]:
    return np.column_stack([columns[name] for name in names])


def _joined(parts: list[Columns]) -> Columns:
    if len(parts) > 1:
        parts[:] = [{name: np.concatenate([part[name] for part in parts]) for name in parts[0]}]
    return parts[0] if parts else {}
