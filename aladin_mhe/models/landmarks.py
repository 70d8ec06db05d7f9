"""Sensors that see mapped landmarks."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from aladin_mhe.models.base import Calibration, Channel, SensorModel
from aladin_mhe.models.symbolic import TINY, ca, rotate

_ALWAYS, _NEVER, _WITHOUT_BEARING = 1.0, 0.0, -1.0
WIDEST_VIEW = 0.4  # the cosine of a bearing beyond which a range is no depth, unless we are told
_SLANT = {'direct': _ALWAYS, 'auto': _WITHOUT_BEARING}

# A lidar and a radio time a signal, though a radio's clock and antenna add their own errors. A
# camera's ranges rest on its focal length and on the size of a tag.
_BY_KIND = {
    'lidar': {
        'range_scale_prior': 0.005,
        'range_offset_prior': 0.01,
        'range_depth': 0.0,
        'bearing_scale': 1.0,
    },
    'camera': {'range_scale_prior': 0.05, 'range_offset_prior': 0.1},
    'radio': {'range_scale_prior': 0.03, 'range_offset_prior': 0.3},
}
_USUAL_RADIUS = 0.1  # m, by which a range to the surface of a landmark falls short
_TAG_PACKAGES = 'aruco', 'apriltag', 'fiducial'


class RangeBearing(SensorModel):
    """The range to a landmark, its bearing, or both."""

    channels: Sequence[Channel] = (
        Channel('range', 'm', 0.05, is_positive=True, noise_per_metre=0.01),
        Channel('bearing', 'rad', 0.02, is_angle=True, noise_across=0.01),
    )
    fields = ('slant',)
    calibration = (
        Calibration(
            'range_scale', 1.0, 0.03, '', 'Reported range over true range.', (0.1, 10), True, 0.05
        ),
        Calibration(
            'range_offset', 0.0, 0.03, 'm', 'Added to the scaled range.', (-100, 100), True, 0.3
        ),
        Calibration(
            'range_depth',
            0.0,
            0.5,
            '',
            "1 if ranges are depths along the sensor's axis, as `range_kind: depth` says.",
            (-2, 3),
            False,
            0.5,
        ),
        Calibration(
            'bearing_scale',
            1.0,
            0.02,
            '',
            'Reported bearing over true bearing, as from a wrong focal length.',
            (0.1, 10),
            False,
            0.02,
        ),
    )

    def residual(self, sensor: Any, landmark: Any, measured: Any, calibration: Any) -> list[Any]:
        ahead, left = rotate(landmark.x - sensor.x, landmark.y - sensor.y, -sensor.yaw)
        slanted = ca.if_else(measured.slant < 0, 1 - measured.has_bearing, measured.slant)
        distance = ca.sqrt(ahead**2 + left**2 + slanted * landmark.height**2 + TINY)
        in_camera_view = measured.has_bearing * (ca.cos(measured.bearing) > WIDEST_VIEW)
        depth = calibration.range_depth * ca.fmax(in_camera_view, measured.slant == _NEVER)
        distance += depth * (ahead - distance)
        bearing = ca.atan2(left, ahead + TINY)
        # As sin(2b) / 2 for a camera, and without a step behind a sensor that sees all round.
        bearing += (calibration.bearing_scale - 1) * ahead * left / (ahead**2 + left**2 + TINY)
        return [
            calibration.range_scale * distance + calibration.range_offset - measured.range,
            bearing - measured.bearing,
        ]

    def defaults(self, settings: Any, planar: bool) -> dict[str, float]:
        kind = settings.range_kind
        values = {'slant': _NEVER if planar else _SLANT.get(kind, _NEVER)} | _of_kind(settings)
        return values if kind == 'auto' else values | {'range_depth': float(kind == 'depth')}

    def open_priors(self, measured: Mapping[str, Sequence[float]]) -> dict[str, float]:
        """Only a radio's ranges are usually far off, and only a camera's are depths."""
        if 'bearing' not in measured:
            return {}
        sees_all_round = min(map(math.cos, measured['bearing'])) < WIDEST_VIEW
        priors = {'range_offset': 0.05, 'range_scale': 0.03}
        return priors | {'range_depth': 0.02} if sees_all_round else priors


class TagPose(RangeBearing):
    """Also the way that a tag faces, in the sensor's frame.

    A planar tag has two poses that look alike. The wrong one has the right range and bearing, so
    only its yaw is rejected.
    """

    channels = (
        *RangeBearing.channels,
        Channel('yaw', 'rad', 0.05, is_angle=True, fails_alone=True),
    )
    least_landmarks = 1

    def residual(self, sensor: Any, landmark: Any, measured: Any, calibration: Any) -> list[Any]:
        position = super().residual(sensor, landmark, measured, calibration)
        return [*position, landmark.yaw - sensor.yaw - measured.yaw]


def _of_kind(settings: Any) -> dict[str, float]:
    kind, is_scan = settings.kind, settings.type.endswith('LaserScan')
    if kind == 'auto' and is_scan:
        kind = 'lidar'
    elif kind == 'auto' and settings.type.startswith(_TAG_PACKAGES):
        kind = 'camera'
    elif kind == 'auto' and settings.type.endswith('RangeBeacon'):
        kind = 'radio'
    to_surface = is_scan and not settings.landmark_radius
    return _BY_KIND.get(kind, {}) | ({'range_offset_prior': _USUAL_RADIUS} if to_surface else {})
