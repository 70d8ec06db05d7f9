"""One sensor's messages as sightings, each with its time and mounting."""

import math
from collections.abc import Container
from typing import Any, NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.io.bearings import BearingCheck
from aladin_mhe.io.messages import relay
from aladin_mhe.io.messages.axes import AxesCheck
from aladin_mhe.io.messages.detections import Detection, DetectionReader
from aladin_mhe.io.messages.frames import IDENTITY, Transform
from aladin_mhe.io.messages.mounting import Mountings, SensorFrame, Unplaced
from aladin_mhe.io.messages.names import MALFORMED
from aladin_mhe.io.messages.placement import Placement, place
from aladin_mhe.io.messages.sightings import to_sighting
from aladin_mhe.io.messages.stamps import StampReader, seconds
from aladin_mhe.settings import Settings

_MOST_WAITING = 500
_ALARM_AFTER = 1.0  # s without the transform


class _Group(NamedTuple):
    """Detections that share a stamp and a frame."""

    time: float
    frame: str
    received: float
    detections: list[Detection]


class SensorReader:
    """Reads a message whole or not at all; one that does not fit is counted.

    Sightings whose transform has not come yet wait, and a later call returns them.
    """

    def __init__(
        self,
        name: str,
        settings: Settings,
        landmarks: Container[str],
        mountings: Mountings,
        counters: Counters,
        axes_check: AxesCheck | None = None,
    ) -> None:
        self._name = name
        self._settings = settings.by_sensor[name]
        self._timeout = settings.transform_timeout
        self._mountings = mountings
        self._counters = counters
        self._axes_check = axes_check
        self._detections = DetectionReader(self._settings, landmarks)
        self._stamps = StampReader(name, counters)
        self._bearings = BearingCheck(name, counters)
        self._to_radians = math.radians(1.0) if self._settings.bearing_unit == 'degrees' else 1.0
        self._waiting: list[_Group] = []
        self._missing_since: dict[str, float] = {}
        self._named_unread = False

    def read(self, message: Any, received: float) -> relay.Batches:
        """The sightings of `message`, and earlier ones whose transform has come by now."""
        batches: relay.Batches = {}
        try:
            if relay.is_packed(message):
                return relay.unpack(message)
            groups = self._groups(message, received)
            if placement := self._own_placement(message):
                for group in groups:
                    self._convert(group, placement, batches)
                return batches
        except MALFORMED as error:
            self._count_malformed(error)
            return {}
        self._waiting += groups
        return self.release(received)

    def release(self, now: float) -> relay.Batches:
        """The waiting sightings that can be placed by now. Those that cannot be are counted."""
        batches: relay.Batches = {}
        groups, self._waiting = self._waiting, []
        for index, group in enumerate(groups):
            overflowing = index < len(groups) - _MOST_WAITING
            waited = overflowing or abs(now - group.received) >= self._timeout
            source = SensorFrame(self._name, group.frame, self._detections.type)
            seen_at = group.time - self._settings.delay
            placement = self._mountings.find(source, self._settings, seen_at, waited)
            if placement is Unplaced.OTHER_ROBOT:
                self._count_foreign(group)
            elif placement is not Unplaced.NOT_YET_KNOWN:
                if self._missing_since.pop(group.frame, None) is not None:
                    self._counters.clear_alarm('transform_missing')
                try:
                    self._convert(group, placement, batches)
                except MALFORMED as error:
                    self._count_malformed(error)
            elif waited:
                self._count_missing(group)
            else:
                self._waiting.append(group)
        return batches

    def _groups(self, message: Any, received: float) -> list[_Group]:
        groups: dict[tuple[float, str], list[Detection]] = {}
        shared = getattr(message, 'header', None)
        own: Any = message  # no header, so that the first detection's is read
        for detection in self._detections.read(message):
            if detection.header is not own:
                own = detection.header
                time = self._time(own, shared, received)
                frame = getattr(own, 'frame_id', '') or getattr(shared, 'frame_id', '')
                group = [] if time is None else groups.setdefault((time, frame), [])
            group.append(detection)
        if self._detections.unread and not self._named_unread:
            self._named_unread = True
            self._counters.add(
                'unread_column',
                f'{self._name} gives only a range or only a bearing, and its fields '
                f'{", ".join(self._detections.unread)} are not read; if one of them is the other '
                f'measurement, name it in {self._name}.range_field or bearing_field',
            )
        return [_Group(*key, received, detections) for key, detections in groups.items()]

    def _time(self, own: Any, shared: Any, received: float) -> float | None:
        header = own if own is not None and (shared is None or seconds(own.stamp)) else shared
        return received if header is None else self._stamps.time(header.stamp, received)

    def _own_placement(self, message: Any) -> Placement | None:
        pose = getattr(message, 'sensor_pose_on_robot', None)  # MRPT's messages carry their own
        if pose is None or self._settings.frame:
            return None
        sensor_in_robot = Transform.from_message(pose.position, pose.orientation)
        return None if sensor_in_robot == IDENTITY else place(sensor_in_robot)

    def _convert(self, group: _Group, placement: Placement, batches: relay.Batches) -> None:
        converted = [to_sighting(one, placement, self._to_radians) for one in group.detections]
        for sighting, planar in converted:
            self._bearings.add(sighting.bearing)
            batches.setdefault((group.time, placement.mounting, planar), []).append(sighting)
        if self._axes_check and group.detections[0].position:
            self._axes_check.add(group.time, group.detections, placement)

    def _count_malformed(self, error: Exception) -> None:
        self._counters.add('malformed_sightings', f'unusable message of {self._name}: {error}')

    def _count_foreign(self, group: _Group) -> None:
        detail = (
            f'sightings from the frame {group.frame!r} are left out, as tf does not join it to '
            f'this robot; if it is ours, publish its transform or set {self._name}.frame to it'
        )
        self._counters.add('foreign_frame', detail, len(group.detections))

    def _count_missing(self, group: _Group) -> None:
        detail = (
            f'sightings of {self._name} are left out, as /tf does not give its frame at their '
            f'stamp within {self._timeout:g} s: check the publisher of its joint, and its clock'
        )
        self._counters.add('sighting_without_transform', detail, len(group.detections))
        since = self._missing_since.setdefault(group.frame, group.received)
        if abs(group.received - since) >= _ALARM_AFTER:
            self._counters.raise_alarm('transform_missing', detail)
