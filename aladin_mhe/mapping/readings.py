"""The ids of readings: as numbers, and told apart from classes."""

from typing import Any

import numpy as np

from aladin_mhe.landmarks import landmark_id
from aladin_mhe.mapping.drive import ANONYMOUS, Indices, Readings

_APART = 0.1  # m or rad between two readings of a frame, for them to be of two things
_OFTEN, _LEAST_REPEATS = 0.3, 3  # a share of an id's readings and a count, beyond any misreading


class Labels(dict[Any, int]):
    """Numbers the ids, as they come."""

    def __init__(self) -> None:
        super().__init__({'': ANONYMOUS, None: ANONYMOUS})
        self.names: list[str] = []

    def __missing__(self, key: Any) -> int:
        if (name := landmark_id(key)) not in self:
            self[name] = len(self.names)
            self.names.append(name)
        self[key] = self[name]
        return self[name]


def separate_classes(readings: Readings, classes: Indices, labels: Labels) -> None:
    """Make anonymous the readings whose id is one of `classes`, or is evidently a class: one that
    often turns up in two places within a frame. Letter case does not tell classes apart.
    """
    rows = np.flatnonzero(readings.label >= 0)
    rows = rows[np.lexsort((readings.label[rows], readings.time[rows]))]
    label = readings.label[rows]
    twice = (np.diff(label) == 0) & (np.diff(readings.time[rows]) == 0)
    apart = abs(readings.values[rows[1:][twice]] - readings.values[rows[:-1][twice]])
    twice[twice] = (apart > _APART).any(axis=1)
    counts = np.bincount(label)
    repeats = np.bincount(label[1:][twice], minlength=len(counts))
    evident = np.flatnonzero(repeats > _OFTEN * counts + _LEAST_REPEATS)
    kinds = {labels.names[k].lower(): k for k in (*evident[::-1], *classes)}
    for number, name in enumerate(labels.names):
        if name.lower() in kinds:
            is_class = readings.label == number
            readings.kind[is_class], readings.label[is_class] = kinds[name.lower()], ANONYMOUS
