"""A run beside the poses that AMCL gave on the robot, with one measure for both."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aladin_mhe.evaluation.detections import Points
from aladin_mhe.evaluation.scoring import Array, position_rmse, truth_at
from aladin_mhe.grid import WALL, OccupancyGrid

logger = logging.getLogger('aladin_mhe')

_NEIGHBOURS = np.add.outer([-1, 0, 1], [-1j, 0, 1j]).reshape(-1, 1)


class BesideAmcl(NamedTuple):
    """`ours` and `amcl` have rows of time, x, y, yaw and fit, at the times when both had a pose."""

    ours: Array
    amcl: Array
    figures: dict[str, float]


def beside_amcl(
    posed_scans: Sequence[tuple[Sequence[float], Points]],
    estimates: Array,
    grid: OccupancyGrid,
    truth: Array | None,
) -> BesideAmcl | None:
    """Each scan comes with AMCL's row of time, x, y and yaw. `estimates` has such rows too."""
    theirs = np.array([row for row, _ in posed_scans])
    ours = np.column_stack([theirs[:, 0], truth_at(theirs[:, 0], estimates)])
    if not (both := np.flatnonzero(np.isfinite(ours[:, 1])).tolist()):
        logger.warning('AMCL is not compared, as there is no estimate at the time of any pose')
        return None
    ours, theirs = (
        np.array([[*rows[k], _fit(rows[k], posed_scans[k][1], grid)] for k in both])
        for rows in (ours, theirs)
    )
    apart = np.hypot(*(ours - theirs)[:, 1:3].T)
    figures = {
        'poses': len(posed_scans),
        'compared': len(both),
        'fit': theirs[:, -1].mean(),
        'our_fit': ours[:, -1].mean(),
        'median_distance': np.median(apart),
        'max_distance': apart.max(),
        'position_rmse': position_rmse(theirs, truth),
        'our_position_rmse': position_rmse(ours, truth),
    }
    return BesideAmcl(ours, theirs, {k: v for k, v in figures.items() if np.isfinite(v)})


def _fit(row: Array, ends: Points, grid: OccupancyGrid) -> float:
    """The share of the ends that lie within one cell of a wall, along x and along y."""
    _, x, y, yaw = row
    places = complex(x, y) + np.exp(1j * yaw) * ends + grid.resolution * _NEIGHBOURS
    return float((grid.at(places) >= WALL).any(axis=0).mean())
