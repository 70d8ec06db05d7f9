"""One sensor's messages as sightings, each with its time and mounting."""

import math
from collections.abc import Container
from typing import Any

from aladin_mhe.counters import Counters
from aladin_mhe.io.bearings import BearingCheck
from aladin_mhe.io.messages import relay
from aladin_mhe.io.messages.detections import DetectionReader
from aladin_mhe.io.messages.frames import IDENTITY, Transform
from aladin_mhe.io.messages.layouts import ARUCO
from aladin_mhe.io.messages.mounting import Mountings, Placement, place
from aladin_mhe.io.messages.names import MALFORMED, TF
from aladin_mhe.io.messages.sightings import level
from aladin_mhe.io.messages.stamps import StampReader, seconds
from aladin_mhe.settings import Settings


class SensorReader:
    """Reads a message whole or not at all; one that does not fit is counted."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        landmarks: Container[str],
        mountings: Mountings,
        counters: Counters,
    ) -> None:
        self._name = name
        self._settings = settings.by_sensor[name]
        self._mountings = mountings
        self._counters = counters
        self._detections = DetectionReader(self._settings, landmarks)
        self._stamps = StampReader(name, counters)
        self._bearings = BearingCheck(name, counters)
        self._to_radians = math.radians(1.0) if self._settings.bearing_unit == 'degrees' else 1.0

    def read(self, message: Any, received: float) -> relay.Batches:
        try:
            if relay.is_packed(message):
                return relay.unpack(message)
            return self._read(message, received)
        except MALFORMED as error:
            self._counters.add('malformed_sightings', f'unusable message of {self._name}: {error}')
            return {}

    def _read(self, message: Any, received: float) -> relay.Batches:
        batches: relay.Batches = {}
        shared = getattr(message, 'header', None)
        own: Any = message  # no header, so that the first detection's is read
        for detection in self._detections.read(message):
            if detection.header is not own:
                own = detection.header
                time = self._time(own, shared, received)
                frame = getattr(own, 'frame_id', '') or getattr(shared, 'frame_id', '')
                placement = self._placement(message, frame)
            if time is not None:
                sighting, planar = level(detection, placement, self._to_radians)
                self._bearings.add(sighting.bearing)
                batches.setdefault((time, placement.mounting, planar), []).append(sighting)
        return batches

    def _time(self, own: Any, shared: Any, received: float) -> float | None:
        header = own if own is not None and (shared is None or seconds(own.stamp)) else shared
        return received if header is None else self._stamps.time(header.stamp, received)

    def _placement(self, message: Any, frame: str) -> Placement:
        pose = getattr(message, 'sensor_pose_on_robot', None)  # MRPT's messages carry their own
        if pose is not None and not self._settings.frame:
            sensor_in_robot = Transform.from_message(pose.position, pose.orientation)
            if sensor_in_robot != IDENTITY:
                return place(sensor_in_robot)
        camera = self._detections.type in (ARUCO, TF)
        return self._mountings.find(self._name, self._settings, frame, camera)
