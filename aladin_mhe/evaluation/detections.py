"""Where sightings lie on the map, from their innovations. Points are complex: x + iy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.records import Mounting

Points = NDArray[np.complex128]


def sighted_points(
    robot: Any, yaw: Any, mounting: Mounting, landmarks: Points, ranges: Any, bearings: Any
) -> Points:
    """Where a landmark is NaN, the range and bearing are the sighting's own, not innovations."""
    sensor = robot + np.exp(1j * yaw) * complex(mounting.x, mounting.y)
    matched = np.isfinite(landmarks)
    expected = np.where(matched, landmarks - sensor, 0.0)
    direction = np.where(matched, np.angle(expected), yaw + mounting.yaw) + bearings
    return np.asarray(sensor + (np.abs(expected) + ranges) * np.exp(1j * direction))
