"""The unknowns of a map, as far as they have been estimated."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aladin_mhe.geometry import wrap_each
from aladin_mhe.mapping.drive import Array, Indices, Readings
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.graph import Graph
from aladin_mhe.mapping.native import c
from aladin_mhe.mapping.poses import Similarity

LANDMARK = np.dtype(
    [
        ('point', float, c.POINT_WIDTH),  # x, y, z, and a yaw or NaN
        ('is_free', bool, c.POINT_WIDTH),
        ('has_height', bool),
        ('prior', float, (c.POINT_WIDTH, c.PRIOR_WIDTH)),  # as mapping.h has them
        ('label', np.intp),
        ('known', np.intp),  # its row in the known map, or -1
        ('has_moved', bool),  # from where that has it
        ('same_as', np.intp),  # itself, unless it is a copy that the next solve is to merge
        ('left_out', object),  # the reason, or empty text
    ]
)


def new_landmarks(positions: Array, labels: Indices) -> np.ndarray:
    table = np.zeros(len(labels), LANDMARK)
    table['point'][:, :2], table['point'][:, c.POINT_YAW] = positions, np.nan
    table['is_free'][:, :2] = True
    table['label'], table['known'], table['left_out'] = labels, -1, ''
    table['same_as'] = np.arange(len(labels))
    return table


@dataclass
class Survey:
    """Drives and landmarks in one frame."""

    graphs: list[Graph]
    landmarks: np.ndarray
    """Records of LANDMARK."""
    frame: str = 'start'
    """What sets the frame: `start`, `initial_pose`, `known`, `fixes` or `tf`."""
    has_scale: bool = False
    """Whether something other than the odometry and the ranges tells lengths."""
    uses_fixes: bool = False
    tears: list[int] = field(default_factory=list)
    """Keyframes of the first drive after which its first guess jumps, to close a loop."""

    def sightings(self) -> Iterator[tuple[Graph, Readings, Factors]]:
        """For each sensor of landmarks, in each drive."""
        for graph in self.graphs:
            for readings, factors in zip(graph.drive.readings, graph.sightings, strict=True):
                if factors.sees_landmarks:
                    yield graph, readings, factors

    def counts(self) -> Indices:
        """The sightings in use of each landmark."""
        used = [factors.landmark[factors.landmark >= 0] for *_, factors in self.sightings()]
        return np.bincount(
            np.concatenate([np.zeros(0, np.intp), *used]), minlength=len(self.landmarks)
        )

    def merged_counts(self) -> Indices:
        """The same, with those of each copy counted for its original."""
        same_as = self.landmarks['same_as']
        return np.bincount(same_as, self.counts(), len(same_as)).astype(np.intp)

    def mapped(self) -> Indices:
        """The landmarks that are neither copies nor left out."""
        table = self.landmarks
        return np.flatnonzero(
            (table['same_as'] == np.arange(len(table))) & (table['left_out'] == '')
        )

    @property
    def has_only_ids(self) -> bool:
        return bool((self.landmarks['label'][self.mapped()] >= 0).all())

    def tree(self, landmarks: Indices) -> Any:
        """To look these landmarks up by their place."""
        from scipy.spatial import cKDTree

        return cKDTree(self.landmarks['point'][landmarks, :2])

    def merge(self, copy: int, original: int) -> None:
        same_as = self.landmarks['same_as']
        same_as[same_as == same_as[copy]] = same_as[original]

    def drop_copies(self) -> None:
        """Once a solve has made them equal to their originals."""
        is_original = self.landmarks['same_as'] == np.arange(len(self.landmarks))
        renumbered = np.append((np.cumsum(is_original) - 1)[self.landmarks['same_as']], -1)
        for *_, factors in self.sightings():
            factors.landmark = renumbered[factors.landmark]
        self.landmarks, self.tears = self.landmarks[is_original], []
        self.landmarks['same_as'] = np.arange(len(self.landmarks))

    def leave_out(self, landmarks: Indices, reason: str) -> None:
        self.landmarks['left_out'][landmarks] = reason
        for *_, factors in self.sightings():
            factors.landmark[np.isin(factors.landmark, landmarks)] = -1

    def move(self, by: Similarity) -> None:
        for graph in self.graphs:
            by.move(graph.poses)
        by.move(self.landmarks['point'], c.POINT_YAW)

    def absorb(self, other: 'Survey') -> int:
        """Take in the drives and landmarks of `other`. Returns the number of its first landmark."""
        first = len(self.landmarks)
        for *_, factors in other.sightings():
            factors.landmark[factors.landmark >= 0] += first
        other.landmarks['same_as'] += first
        self.graphs += other.graphs
        self.landmarks = np.concatenate([self.landmarks, other.landmarks])
        return first

    def copies(self, rows: Indices) -> tuple[Array, np.ndarray]:
        """The values to start these landmarks from, and the records of their originals."""
        originals = self.landmarks[self.landmarks['same_as'][rows]]
        points = self.landmarks['point'][rows]
        yaw = originals['point'][:, c.POINT_YAW]
        points[:, c.POINT_YAW] = yaw + wrap_each(np.nan_to_num(points[:, c.POINT_YAW] - yaw))
        return np.where(originals['is_free'], points, originals['point']), originals
