"""From a detection in the sensor's frame to a sighting in the ground plane."""

import math
from typing import Any

from aladin_mhe.estimation.records import Sighting
from aladin_mhe.io.messages.detection import Detection
from aladin_mhe.io.messages.frames import Transform, dot
from aladin_mhe.io.messages.placement import Placement
from aladin_mhe.io.messages.poses import UNKNOWN_VARIANCE, deviation, is_rotated, variance_along

LEAST_UPRIGHT = 0.5
"""The level part of a tag's unit normal. A tag that leans further faces no way."""


def to_reading(
    detection: Detection, placement: Placement, to_radians: float
) -> tuple[Sighting | dict[str, Any], bool]:
    """The reading, and whether its range is known to lie in the ground plane."""
    sighting, planar = _sighting(detection, placement, to_radians)
    further = _facing(detection, placement, to_radians)
    if further or detection.values:
        return {**sighting._asdict(), **further, **(detection.values or {})}, planar
    return sighting, planar


def _sighting(
    detection: Detection, placement: Placement, to_radians: float
) -> tuple[Sighting, bool]:
    name, distance, bearing, position, range_noise, bearing_noise, pitch, covariance = detection[:8]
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
        range_noise = deviation(variance_along(covariance, along), range_noise)
        bearing_noise = (
            deviation(variance_along(covariance, across), bearing_noise * distance) / distance
        )
    return Sighting(name, distance, math.atan2(y, x), range_noise, bearing_noise), True


def _facing(detection: Detection, placement: Placement, to_radians: float) -> dict[str, float]:
    """`yaw` and `yaw_noise`, if the detection says which way its tag faces."""
    yaw, variance = detection.yaw, detection.yaw_noise * abs(detection.yaw_noise) * to_radians**2
    if not hasattr(yaw, 'w'):
        yaw *= to_radians * placement.handedness
    elif not is_rotated(yaw):
        return {}
    else:
        tag = Transform.from_quaternion((yaw.x, yaw.y, yaw.z, yaw.w), (0.0, 0.0, 0.0))
        x, y, _ = placement.axes.rotate(tag.z_axis)
        if math.hypot(x, y) < LEAST_UPRIGHT:  # z is up, as in body axes
            x, y, _ = placement.axes.rotate(tag.x_axis)
        elif detection.position and dot(tag.z_axis, detection.position) > 0:
            x, y = -x, -y  # some detectors point z into the tag, but what is seen faces the sensor
        yaw = math.atan2(y, x)
        if detection.covariance is not None:
            up = placement.axes.unrotate((0.0, 0.0, 1.0))
            variance = variance_along(detection.covariance, up, of_rotation=True)
    if math.isnan(yaw) or variance >= UNKNOWN_VARIANCE:
        return {}
    return {'yaw': yaw, 'yaw_noise': deviation(variance, math.nan)}
