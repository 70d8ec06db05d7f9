"""A log that is held in memory as columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, SupportsInt

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.records import Estimate, Sighting
from aladin_mhe.settings.sensors import FIX, GYRO

if TYPE_CHECKING:
    from aladin_mhe.estimation.inputs.front_end import FrontEnd

FIX_COLUMNS = ('x', 'y', 'position_noise', 'yaw', 'yaw_noise', 'var_x', 'cov_xy', 'var_y')

_BATCH_ROWS = 1000
_BATCH_SECONDS = 5.0


@dataclass
class ArrayLog:
    """A `Log` of rows that are each in time order, with finite times."""

    odometry: NDArray[np.float64]
    """Rows of time, v and omega."""
    sightings: NDArray[np.float64]
    """Rows of time, range, bearing, range noise and bearing noise."""
    ids: NDArray[np.object_]
    sensors: NDArray[np.object_] | None = None
    """For each sighting; None stands for the first sensor."""
    ground_truth: NDArray[np.float64] | None = None
    map_path: Path | None = None
    skipped: dict[str, int] = field(default_factory=dict)
    """Rows and columns that the reader left out, by cause."""
    gyro: NDArray[np.float64] | None = None
    """Rows of time and omega."""
    columns: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    """Further values of each sighting by name: a tag's yaw, or what a user's model reads."""
    fixes: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    """Rows of time and the first two to five of FIX_COLUMNS, or all of them."""
    fix_sensors: NDArray[np.object_] | None = None
    """For each fix; None stands for the built-in sensor."""
    of_landmarks: bool = True
    """False if `sightings` are readings of a model that needs no map."""
    progress: float = 0.0

    @property
    def has_sightings(self) -> bool:
        return self.of_landmarks and len(self.sightings) > 0

    @property
    def amcl(self) -> tuple[()]:
        return ()

    def findings(self) -> dict[str, Any]:
        return {}

    def truth(self) -> NDArray[np.float64] | None:
        return self.ground_truth

    def run(self, estimator: 'FrontEnd') -> Iterator[Estimate]:
        """Feed a few seconds at a time; the estimator sees to it that steps stay causal."""
        for cause, count in self.skipped.items():
            estimator.counters.add(cause, count=count)
        times = np.ascontiguousarray(self.odometry[:, 0])
        sighting_times = np.ascontiguousarray(self.sightings[:, 0])
        if self.gyro is not None and len(self.gyro):
            estimator.expect(GYRO)
        if len(self.fixes) and (self.fix_sensors is None or FIX in self.fix_sensors):
            estimator.expect(FIX)
        fed = seen = turned = fixed = 0
        while fed < len(times):
            last = min(times[fed] + _BATCH_SECONDS, times[min(fed + _BATCH_ROWS, len(times) - 1)])
            start, fed = fed, int(times.searchsorted(last, 'right'))
            # Sightings from a gap in the odometry go first: they show that it is no clock jump.
            seen = self._add_sightings(estimator, seen, sighting_times.searchsorted(times[start]))
            fixed = self._add_fixes(estimator, fixed, times[start] - 1e-6)
            now = float(times[fed - 1])
            if self.gyro is not None:
                first, turned = turned, int(self.gyro[:, 0].searchsorted(now + 1e-6, 'right'))
                for row in self.gyro[first:turned].tolist():
                    estimator.add_gyro(*row)
            for row in self.odometry[start:fed].tolist():
                estimator.add_odometry(*row)
            due = sighting_times.searchsorted(now + 1e-6, 'right')
            seen = self._add_sightings(estimator, seen, due)
            fixed = self._add_fixes(estimator, fixed, now + 1e-6)
            self.progress = fed / len(times)
            yield from estimator.advance(now)
        # A step past the last stamp confirms that stamp, as a later row would have.
        yield from estimator.advance(float(times[-1]) + 5e-7)
        if seen < len(sighting_times):
            overhang = sighting_times[-1] - times[-1]
            detail = f'odometry ends {overhang:.0f} s before the sightings' if overhang > 1 else ''
            estimator.counters.add('after_last_odometry', detail, len(sighting_times) - seen)

    def _add_fixes(self, estimator: 'FrontEnd', row: int, until: float) -> int:
        """Add the rows from `row` that are stamped up to `until`, and return the next."""
        while row < len(self.fixes) and self.fixes[row, 0] <= until:
            values = self.fixes[row].tolist()
            sensor = FIX if self.fix_sensors is None else self.fix_sensors[row]
            estimator.add_fix(*values[:6], covariance=values[6:] or None, sensor=sensor)
            row += 1
        return row

    def _add_sightings(self, estimator: 'FrontEnd', first: int, end: SupportsInt) -> int:
        """Add the rows from `first` up to `end`, and return the next row to add."""
        rows = slice(first, max(first, int(end)))
        if rows.stop == first:
            return first
        count = rows.stop - first
        sensors = [None] * count if self.sensors is None else self.sensors[rows].tolist()
        times, *values = self.sightings[rows].T.tolist()
        sightings: list[Any] = list(map(Sighting, self.ids[rows].tolist(), *values))
        if self.columns:
            further = np.column_stack([column[rows] for column in self.columns.values()])
            for row in np.flatnonzero(~np.isnan(further).all(axis=1)).tolist():
                named = zip(self.columns, further[row].tolist(), strict=True)
                sightings[row] = sightings[row]._asdict() | dict(named)
        new_frame = np.diff(self.sightings[rows, 0]) != 0
        if self.sensors is not None:
            new_frame |= self.sensors[rows][1:] != self.sensors[rows][:-1]
        starts = [0, *(np.flatnonzero(new_frame) + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], len(times)], strict=True):
            estimator.add_sightings(times[start], sightings[start:stop], sensors[start])
        return first + len(times)
