"""Many weak hypotheses of the pose, carried along the path until they thin out.

It knows no sensor: its owner proposes poses, corrects them by readings, and says how well each fit.
"""

from typing import NamedTuple

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.geometry import Pose, wrap_each

DECISIVE, CONCLUSIVE = 5.0, 15.0
"""Logarithms of the odds by which one candidate rules out another for now, and for good."""

_SAME_PLACE, _SAME_HEADING = 0.5, 0.3  # m and rad
_TYPICAL = 8  # a place that was never proposed may have fitted as well as the one of this rank


class Verdict(NamedTuple):
    pose: Pose
    covariance: Array
    rivals: Array
    """The poses that the best has not ruled out, with its own first."""
    evidence: float
    lead: float
    """Over the next best, or over being at none of them."""

    def after(self, motion: Pose, noise: Array) -> 'Verdict':
        rivals, covariances = moved(self.rivals, self.covariance[None], motion, noise)
        x, y, yaw = rivals[0].tolist()
        return self._replace(pose=(x, y, yaw), covariance=covariances[0], rivals=rivals)


class Candidates:
    """Evidence is the logarithm of the odds against the robot being at none of them."""

    def __init__(self, most: int) -> None:
        self.poses, self.covariances = np.zeros((0, 3)), np.zeros((0, 3, 3))
        self._past = self._present = np.zeros(0)
        self._most = most

    def move(self, motion: Pose, noise: Array, novelty: float) -> None:
        """`novelty` is 1 if the next view is a new one, and 0 if it repeats the last."""
        self.poses, self.covariances = moved(self.poses, self.covariances, motion, noise)
        typical = np.sort(np.pad(self._present, (0, _TYPICAL)))[-_TYPICAL]
        self._past = np.maximum(self._past + novelty * (self._present - typical), 0.0)

    def correct(self, poses: Array, covariances: Array, evidence: Array) -> None:
        """Each candidate as the present view has it, and after those any new ones."""
        past = np.pad(self._past, (0, len(poses) - len(self._past)))
        order = np.argsort(-past - evidence, kind='stable')
        # Of those that have come to one place, the best stays.
        is_twin = np.tril(are_alike(poses[order, None], poses[order]), -1).any(axis=1)
        kept = order[~is_twin][: self._most]
        self.poses, self.covariances = poses[kept], covariances[kept]
        self._past, self._present = past[kept], evidence[kept]

    def add(self, poses: Array, covariances: Array, evidence: Array) -> None:
        own = self.poses, self.covariances, self._present
        new = poses, covariances, evidence
        self.correct(*map(np.concatenate, zip(own, new, strict=True)))

    def verdict(self) -> Verdict | None:
        """None unless the best is likelier than being somewhere else."""
        evidence = np.append(self._past + self._present, 0.0)
        if (best := evidence[0]) <= 0:
            return None
        x, y, yaw = self.poses[0].tolist()
        rivals = self.poses[evidence[:-1] > best - DECISIVE]
        return Verdict((x, y, yaw), self.covariances[0], rivals, best, best - evidence[1:].max())


def are_alike(poses: Array, others: Array) -> Array:
    x, y, yaw = np.moveaxis(poses - others, -1, 0)
    alike: Array = (x * x + y * y < _SAME_PLACE**2) & (np.abs(wrap_each(yaw)) < _SAME_HEADING)
    return alike


def moved(poses: Array, covariances: Array, motion: Pose, noise: Array) -> tuple[Array, Array]:
    """Each pose after a motion in its own frame. `noise` is added to each covariance."""
    step = complex(*motion[:2]) * np.exp(1j * poses[:, 2])
    slopes = np.tile(np.eye(3), (len(poses), 1, 1))
    slopes[:, 0, 2], slopes[:, 1, 2] = -step.imag, step.real
    steps = np.column_stack([step.real, step.imag, np.full(len(poses), motion[2])])
    return poses + steps, slopes @ covariances @ slopes.transpose(0, 2, 1) + noise
