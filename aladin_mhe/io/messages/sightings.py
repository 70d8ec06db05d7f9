"""From a detection in the sensor's frame to a sighting in the ground plane."""

import math
from collections.abc import Sequence

from aladin_mhe.estimation.records import Sighting
from aladin_mhe.io.messages.detections import Detection
from aladin_mhe.io.messages.frames import Vector, dot
from aladin_mhe.io.messages.placement import Placement
from aladin_mhe.io.messages.poses import deviation


def to_sighting(
    detection: Detection, placement: Placement, to_radians: float
) -> tuple[Sighting, bool]:
    """The sighting, and whether its range is known to lie in the ground plane."""
    name, distance, bearing, position, range_noise, bearing_noise, pitch, covariance, _ = detection
    distance, bearing = float(distance), bearing * to_radians
    range_noise = deviation(range_noise * abs(range_noise), math.nan)
    bearing_noise = deviation(bearing_noise * abs(bearing_noise) * to_radians**2, math.nan)
    if position is None:
        if not (pitch and distance > 0.0 and math.isfinite(distance + bearing + pitch)):
            bearing *= placement.handedness
            return Sighting(name, distance, bearing, range_noise, bearing_noise), False
        flat = distance * math.cos(pitch)  # MRPT's pitch turns about +y, so downwards
        position = flat * math.cos(bearing), flat * math.sin(bearing), -distance * math.sin(pitch)
    x, y, _ = placement.axes.rotate(position)
    distance = math.hypot(x, y)
    if not distance:  # how detectors mark a pose that they could not compute
        return Sighting(name), True
    if covariance is not None:
        along = placement.axes.unrotate((x / distance, y / distance, 0.0))
        across = placement.axes.unrotate((-y / distance, x / distance, 0.0))
        range_noise = deviation(_variance(covariance, along), range_noise)
        bearing_noise = (
            deviation(_variance(covariance, across), bearing_noise * distance) / distance
        )
    return Sighting(name, distance, math.atan2(y, x), range_noise, bearing_noise), True


def _variance(covariance: Sequence[float], direction: Vector) -> float:
    """Of a position along a unit direction, from the covariance of its pose."""
    x, y, z = (
        dot((covariance[i], covariance[i + 1], covariance[i + 2]), direction) for i in (0, 6, 12)
    )
    return float(dot((x, y, z), direction))
