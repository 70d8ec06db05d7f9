"""A run whose sightings have no ids, and how it is scored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.evaluation.scoring import position_rmse
from aladin_mhe.geometry import Pose
from aladin_mhe.io.array_log import ArrayLog
from aladin_mhe.mapping.poses import Similarity
from benchmarks.datasets import Dataset, _rows, _write_csv
from benchmarks.peers import Array

_NEAR = 0.1  # s; as for any other truth


@dataclass(frozen=True)
class AnonymousRun(Dataset):
    """The id column of `observations` is NaN. `truth` and `landmarks` may be empty."""

    start: Pose | None = None
    """Where the truth does not give it."""
    true_ids: NDArray[np.object_] | None = None
    """For each observation, where known; empty text for clutter. Only for scoring."""
    reference: Array | None = None
    """In place of `truth`: rows of time, x and y of `reference_point`, in another frame."""
    reference_point: tuple[float, float] = (0.0, 0.0)
    """In the robot's frame."""
    fit: Literal['rigid', 'similarity'] = 'rigid'
    """What takes the frame of `reference` to that of the map."""

    @property
    def initial_pose(self) -> Pose:
        return self.start or super().initial_pose

    def log(self) -> ArrayLog:
        return replace(super().log(), ground_truth=self.truth if len(self.truth) else None)

    def write(self, folder: Path) -> None:
        """Write a CSV folder, whose observations have no id column."""
        folder.mkdir(parents=True, exist_ok=True)
        tables = {
            'odometry': ('time,v,omega', self.odometry),
            'observations': ('time,range,bearing', self.observations[:, [0, 2, 3]]),
            'ground_truth': ('time,x,y,yaw', self.truth),
            'imu': ('time,omega', self.gyro),
        }
        for name, (header, rows) in tables.items():
            if rows is not None and len(rows):
                _write_csv(folder / f'{name}.csv', header, _rows(rows))
        if self.landmarks:
            places = ((name, *place) for name, place in self.landmarks.items())
            _write_csv(folder / 'landmarks.csv', 'id,x,y', places)

    def errors(self, trajectory: Array) -> Array:
        """Distances from the fitted `reference`, for rows that start with time, x, y and yaw."""
        times, x, y, yaw = trajectory[:, :4].T
        points = x + 1j * y + np.exp(1j * yaw) * complex(*self.reference_point)
        after = times.searchsorted(self.reference[:, 0]).clip(max=len(times) - 1)
        rows = self.reference[abs(times[after] - self.reference[:, 0]) <= _NEAR]
        ours, theirs = np.interp(rows[:, 0], times, points), rows[:, 1] + 1j * rows[:, 2]
        onto_ours = Similarity.fit(theirs, ours, rigid=self.fit == 'rigid')
        return abs(ours - onto_ours(theirs))

    def rmse(self, trajectory: Array) -> float:
        """Against `truth` or `reference`, whichever there is. NaN with neither."""
        if self.reference is None:
            return position_rmse(trajectory, self.truth)
        return math.sqrt(np.mean(self.errors(trajectory) ** 2))

    def share_wrong(self, matches: Sequence[str]) -> float:
        """Of the matches made, given one for each observation, with empty text for none."""
        matched = np.array(matches, object)
        made = matched != ''
        return (
            math.nan
            if self.true_ids is None
            else float(np.mean(matched[made] != self.true_ids[made]))
        )

    def _ids(self) -> NDArray[np.object_]:
        return np.full(len(self.observations), '', object)


def share_matched(matches: Sequence[str]) -> float:
    return float(np.mean(np.array(matches, object) != ''))
