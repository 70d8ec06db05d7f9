"""Position and pose fixes from `NavSatFix` and from stamped poses."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.io.geodesy import Datum
from aladin_mhe.io.messages import relay
from aladin_mhe.io.messages.frames import IDENTITY, Transform
from aladin_mhe.io.messages.mounted import Group, MountedReader
from aladin_mhe.io.messages.mounting import Mountings
from aladin_mhe.io.messages.names import MALFORMED, NAV_SAT_FIX, frame_name, type_of
from aladin_mhe.io.messages.placement import Placement
from aladin_mhe.io.messages.poses import UNKNOWN_VARIANCE, deviation, is_rotated
from aladin_mhe.settings import Settings

_NO_FIX = -1  # NavSatStatus: a fix is valid from 0 on, and -2 is a status that was never set
_NO_POSITION = 1e6  # m^2


class _Fix(NamedTuple):
    """The sensor in the map frame."""

    pose: Transform
    covariance: tuple[float, float, float] | None
    has_yaw: bool = False
    yaw_variance: float = math.nan


class FixReader(MountedReader):
    """Each reading holds the keywords of `Estimator.add_fix`.

    `datum` gives the datum, or None if there can be none.
    """

    def __init__(
        self,
        name: str,
        settings: Settings,
        mountings: Mountings,
        counters: Counters,
        datum: Callable[[], Datum | None],
    ) -> None:
        super().__init__(name, settings, mountings, counters)
        self._map_frame = frame_name(settings.map_frame)
        self._datum = datum
        self._has_turned = False  # a sensor of position alone leaves the quaternion as it was

    def read(self, message: Any, received: float) -> relay.Batches:
        try:
            kind, time = type_of(message), self._stamps.time(message.header.stamp, received)
            if kind == NAV_SAT_FIX:  # whose frame is the antenna's
                fix, frame = self._of_satellites(message), message.header.frame_id
            else:
                fix, frame = self._of_pose(message), getattr(message, 'child_frame_id', '')
        except MALFORMED as error:
            self._count_malformed(error)
            return {}
        if fix and time is not None:
            self.waiting.append(Group(time, frame, kind, received, [fix]))
        return self.release(received)

    def _of_satellites(self, message: Any) -> _Fix | None:
        latitude, longitude = message.latitude, message.longitude
        on_earth = abs(latitude) <= 90 and abs(longitude) <= 360 and (latitude or longitude)
        if (status := message.status.status) <= _NO_FIX or not on_earth:
            why = ', or its driver does not set the status' if status < _NO_FIX else ''
            self._counters.add('no_fix', f'the receiver of {self._name} has no fix{why}')
            return None
        if not (datum := self._datum()):
            detail = 'NavSatFix is not used until `datum` says where on Earth the landmarks are'
            self._counters.raise_alarm('datum_missing', detail)
            return None
        east, north = datum.east_north(latitude, longitude)
        half = -datum.values[2] / 2
        earth = Transform.from_quaternion((0, 0, math.sin(half), math.cos(half)), IDENTITY.origin)
        stated = message.position_covariance
        block = (stated[0], stated[1], stated[4]) if message.position_covariance_type else None
        return _Fix(earth.compose(Transform(origin=(east, north, 0.0))), _turned(block, earth))

    def _of_pose(self, message: Any) -> _Fix | None:
        frame = frame_name(message.header.frame_id) or self._map_frame
        if not (frame_in_map := self._mountings.frames.tree.between(self._map_frame, frame)):
            self._counters.add(
                'fix_in_other_frame',
                f'fixes of {self._name} are left out, as /tf_static does not join their frame '
                f'{frame!r} to {self._map_frame!r}: publish that transform, or set map_frame',
            )
            return None
        pose = getattr(message.pose, 'pose', message.pose)
        stated: Sequence[float] = getattr(message.pose, 'covariance', [0.0] * 36)
        turn = pose.orientation
        self._has_turned = self._has_turned or is_rotated(turn)
        is_valid = 0 < math.hypot(turn.x, turn.y, turn.z, turn.w) < math.inf
        xyzw = (turn.x, turn.y, turn.z, turn.w) if is_valid else (0.0, 0.0, 0.0, 1.0)
        sensor = Transform.from_quaternion(xyzw, (pose.position.x, pose.position.y, 0.0))
        return _Fix(
            frame_in_map.compose(sensor),
            _turned((stated[0], stated[1], stated[7]), frame_in_map),
            self._has_turned and is_valid and not stated[35] >= UNKNOWN_VARIANCE,
            stated[35],
        )

    def _convert(self, group: Group, placement: Placement, batches: relay.Batches) -> None:
        pose, covariance, has_yaw, yaw_variance = group.detections[0]
        x, y, _ = pose.origin
        if covariance and min(covariance[0], covariance[2]) >= _NO_POSITION:
            x = y = math.nan
        reading = {'x': x, 'y': y, 'covariance': covariance}
        if has_yaw:
            ahead, left, _ = pose.rotate(placement.axes.unrotate((1.0, 0.0, 0.0)))
            reading['yaw'] = math.atan2(left, ahead)
            reading['yaw_noise'] = deviation(yaw_variance, math.nan)
        batches.setdefault((group.time, placement.mounting, False), []).append(reading)


def _turned(
    covariance: Sequence[float] | None, frame: Transform
) -> tuple[float, float, float] | None:
    """R C R^T, for a var_x, cov_xy and var_y that are given in `frame`."""
    if covariance is None:
        return None
    xx, xy, yy = map(float, covariance)
    (a, c, _), (b, d, _) = frame.x_axis, frame.y_axis
    return (
        a * a * xx + 2 * a * b * xy + b * b * yy,
        a * c * xx + (a * d + b * c) * xy + b * d * yy,
        c * c * xx + 2 * c * d * xy + d * d * yy,
    )
