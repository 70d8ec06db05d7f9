"""Other estimators, each set up at its best, for the benchmarks to run beside ours.

A peer is a generator: for each period it yields the causal pose and the seconds its update took.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.evaluation.scoring import position_rmse
from benchmarks.datasets import Dataset

Array = NDArray[np.float64]


class Update(NamedTuple):
    time: float
    x: float
    y: float
    yaw: float
    seconds: float


class Outcome(NamedTuple):
    rmse: float
    milliseconds: Array
    """Of each update."""


def score(updates: Iterable[Update], dataset: Dataset) -> Outcome:
    rows = np.array(list(updates))
    if not np.isfinite(rows).all():  # scoring would pass over such poses
        raise RuntimeError(f'a peer diverged on {dataset.name}')
    return Outcome(position_rmse(rows, dataset.truth), 1e3 * rows[:, 4])
