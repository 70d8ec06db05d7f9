"""One sensor's messages as sightings, each with its time and mounting."""

import math
from collections.abc import Container
from typing import Any

from aladin_mhe.counters import Counters
from aladin_mhe.io.bearings import BearingCheck
from aladin_mhe.io.messages import relay
from aladin_mhe.io.messages.axes import AxesCheck
from aladin_mhe.io.messages.detection import Detection
from aladin_mhe.io.messages.detections import DetectionReader
from aladin_mhe.io.messages.frames import IDENTITY, Transform
from aladin_mhe.io.messages.mounted import Group, MountedReader
from aladin_mhe.io.messages.mounting import Mountings
from aladin_mhe.io.messages.names import MALFORMED, frame_name
from aladin_mhe.io.messages.placement import Placement, place
from aladin_mhe.io.messages.sightings import to_reading
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.io.sensors import sees_landmarks
from aladin_mhe.settings import Settings


class SensorReader(MountedReader):
    def __init__(
        self,
        name: str,
        settings: Settings,
        landmarks: Container[str],
        mountings: Mountings,
        counters: Counters,
        axes_check: AxesCheck | None = None,
    ) -> None:
        super().__init__(name, settings, mountings, counters)
        self._axes_check = axes_check
        self._detections = DetectionReader(self._settings, landmarks)
        self._bearings = BearingCheck(name, counters)
        self._to_radians = math.radians(1.0) if self._settings.bearing_unit == 'degrees' else 1.0
        self._named_unread = False

    def read(self, message: Any, received: float) -> relay.Batches:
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
        self.waiting += groups
        return self.release(received)

    def _groups(self, message: Any, received: float) -> list[Group]:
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
        for _, frame in () if self._detections.has_ids else groups:
            self._check_not_world(frame_name(self._settings.frame or frame))
        kind = self._detections.type
        return [Group(*key, kind, received, detections) for key, detections in groups.items()]

    def _check_not_world(self, frame: str) -> None:
        """Nothing would give such detections away later, as they have no ids."""
        if self._mountings.frames.is_world(frame) and sees_landmarks(self._settings):
            raise ValueError(
                f'detections must be relative to the robot, not in the frame {frame!r}; if they '
                f'are, set {self._name}.frame'
            )

    def _time(self, own: Any, shared: Any, received: float) -> float | None:
        header = own if own is not None and (shared is None or seconds(own.stamp)) else shared
        return received if header is None else self._stamps.time(header.stamp, received)

    def _own_placement(self, message: Any) -> Placement | None:
        pose = getattr(message, 'sensor_pose_on_robot', None)  # MRPT's messages carry their own
        if pose is None or self._settings.frame:
            return None
        sensor_in_robot = Transform.from_message(pose.position, pose.orientation)
        return None if sensor_in_robot == IDENTITY else place(sensor_in_robot)

    def _convert(self, group: Group, placement: Placement, batches: relay.Batches) -> None:
        converted = [to_reading(one, placement, self._to_radians) for one in group.detections]
        for reading, planar in converted:
            self._bearings.add(reading['bearing'] if isinstance(reading, dict) else reading.bearing)
            batches.setdefault((group.time, placement.mounting, planar), []).append(reading)
        if self._axes_check and group.detections[0].position:
            self._axes_check.add(group.time, group.detections, placement)
