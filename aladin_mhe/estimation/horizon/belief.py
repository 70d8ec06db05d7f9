"""A normal distribution that the kernel can work on."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aladin_mhe.aladin.binding import Struct
from aladin_mhe.geometry import Pose

Array = NDArray[np.float64]

_RIVAL_CHANCE = 0.25  # which puts a rival pose inside the 95 % ellipse


def covering(offset: Array) -> Array:
    """What a covariance must gain to cover a rival pose at this offset."""
    return _RIVAL_CHANCE * np.outer(offset, offset)


class Belief(Struct):
    """Over a pose, the estimated calibration, and whatever its owner adds."""

    def __init__(self, size: int) -> None:
        self.mean, self.covariance = np.zeros(size), np.zeros((size, size))
        self.values: Sequence[float] = self.mean.data
        """The mean again, for reading single numbers quickly."""
        super().__init__('Belief', size=size, mean=self.mean, covariance=self.covariance)

    @property
    def pose(self) -> Pose:
        values = self.values
        return values[0], values[1], values[2]

    def copy(self) -> 'Belief':
        twin = Belief(len(self.mean))
        twin.take(self)
        return twin

    def take(self, other: 'Belief') -> None:
        """Become `other` in the entries that both have. The rest are then independent."""
        shared = min(len(self.mean), len(other.mean))
        self.mean[:], self.covariance[:] = 0.0, np.eye(len(self.mean))
        self.mean[:shared] = other.mean[:shared]
        self.covariance[:shared, :shared] = other.covariance[:shared, :shared]

    def set_pose(self, pose: Pose, covariance: ArrayLike) -> None:
        self.mean[:3] = pose
        self.covariance[:3] = self.covariance[:, :3] = 0.0
        self.covariance[:3, :3] = covariance
