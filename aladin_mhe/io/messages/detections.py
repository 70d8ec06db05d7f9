"""Reads what a sensor detected out of its message, still in the sensor's own frame."""

import math
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

from aladin_mhe.io.messages import layouts
from aladin_mhe.io.messages.clouds import decode_cloud
from aladin_mhe.io.messages.frames import Vector
from aladin_mhe.io.messages.layouts import Layout, Path
from aladin_mhe.io.messages.names import POINT_CLOUD, TF, frame_name, type_of
from aladin_mhe.landmarks import landmark_id
from aladin_mhe.settings import SensorSettings

MAX_DETECTIONS = 100_000

_FIXED_FRAMES = ('map', 'odom', 'world')  # a tag below one of these is surveyed, not sighted


class Detection(NamedTuple):
    """One landmark, as a range and bearing or as a position. The fields are a `Layout`'s."""

    id: Any
    range: float = math.nan
    bearing: float = math.nan
    position: Vector | None = None
    range_noise: float = math.nan
    bearing_noise: float = math.nan
    pitch: float = 0.0
    covariance: Sequence[float] | None = None
    """Of the pose, as 36 numbers."""
    header: Any = None
    """The detection's own, where it has one."""


class DetectionReader:
    """Reads the messages of one sensor, which are all of one type."""

    def __init__(self, settings: SensorSettings, landmarks: Container[str]) -> None:
        self._settings = settings
        self._given = layouts.given_paths(settings)
        self._landmarks = landmarks
        self._paths: dict[str, Path] = {}
        self.type = ''
        self.unread: list[str] = []
        """Fields that may hold the range or the bearing that was not found by its name."""

    def read(self, message: Any) -> list[Detection]:
        """Raises ValueError, TypeError or IndexError for a message that does not fit."""
        self.type = self.type or type_of(message)
        if self.type == POINT_CLOUD:
            return self._read_cloud(message)
        if self.type == TF:
            return self._read_tags(message)
        if not self._paths:
            if (layout := layouts.layout_of(message, self._settings)) is None:
                return []
            self._paths = {
                column: layouts.parse_path(path)
                for column, path in layout._asdict().items()
                if path
            }
            if not self._given and self.type not in layouts.KNOWN:
                owner = layouts.follow(message, self._paths['id'][:-1])
                names = layouts.field_names(owner[0] if isinstance(owner, list) else owner)
                self.unread = layouts.unread_fields(layout, names)
        columns = {column: layouts.follow(message, path) for column, path in self._paths.items()}
        if not isinstance(columns['id'], list):
            columns = {column: [value] for column, value in columns.items()}
        if 'position' in columns:
            columns['position'] = [_vector(point) for point in columns['position']]
        detections = _rows(columns)
        if self.type == layouts.DETECTIONS_3D:
            return list(map(self._with_hypothesis, detections, message.detections))
        if self.type == layouts.APRILTAGS and len(detections) == len(message.detections):
            # A bundle lists several ids, and its pose is that of none of them.
            pairs = zip(detections, message.detections, strict=True)
            return [detection for detection, source in pairs if len(source.id) == 1]
        return detections

    def _read_cloud(self, cloud: Any) -> list[Detection]:
        points = decode_cloud(cloud)
        if not len(points) and not cloud.fields:
            return []
        names = points.dtype.names or ()
        layout = layouts.overlay(layouts.by_name(names), self._given)
        cartesian = not (layout.range or layout.bearing) and {'x', 'y'} <= set(names)
        wanted = {column: name for column, name in zip(Layout._fields, layout, strict=True) if name}
        if not layout.id or not (cartesian or layouts.is_complete(layout)):
            raise ValueError(f'the cloud needs id and range or bearing, not {", ".join(names)}')
        _check_size(len(points))
        if not (self._given or (layout.range and layout.bearing)):
            self.unread = layouts.unread_fields(layout, names)
        columns = {column: points[name].tolist() for column, name in wanted.items()}
        if cartesian:
            x, y = points['x'].tolist(), points['y'].tolist()
            z = points['z'].tolist() if 'z' in names else [0.0] * len(points)
            columns['position'] = list(zip(x, y, z, strict=True))
        return _rows(columns)

    def _read_tags(self, message: Any) -> list[Detection]:
        detections = []
        for stamped in message.transforms:
            name = self._tag_id(frame_name(stamped.child_frame_id))
            parent = stamped.header.frame_id.rpartition('/')[2]
            if name and parent not in _FIXED_FRAMES:
                position = _vector(stamped.transform.translation)
                detections.append(Detection(name, position=position, header=stamped.header))
        return detections

    def _tag_id(self, frame: str) -> str:
        """The landmark that a frame stands for; empty for the robot's own frames."""
        prefix = self._settings.tag_prefix
        if not frame.startswith(prefix):
            return ''
        if frame in self._landmarks:
            return frame
        if prefix:
            return frame[len(prefix) :]
        return frame.rpartition(':')[2] if ':' in frame else ''

    def _with_hypothesis(self, detection: Detection, source: Any) -> Detection:
        """Detectors of `vision_msgs` fill in the likeliest result, or the box and the track id."""
        if not source.results:
            return detection
        best = max(source.results, key=lambda result: result.hypothesis.score)
        name = best.hypothesis.class_id
        if 'id' not in self._given and (not detection.id or landmark_id(name) in self._landmarks):
            detection = detection._replace(id=name)
        position = _vector(best.pose.pose.position)
        if 'position' not in self._given and any(position):
            detection = detection._replace(position=position, covariance=best.pose.covariance)
        return detection


def _rows(columns: dict[str, Any]) -> list[Detection]:
    """Columns as detections. A single value, such as a sensor's noise, holds for all."""
    count = len(columns['id'])
    _check_size(count)
    full = []
    for name in Detection._fields:
        column = columns.get(name, Detection._field_defaults.get(name))
        if not isinstance(column, list):
            column = [column] * count
        elif len(column) != count:
            raise ValueError(f'there are {count} ids and {len(column)} values of {name}')
        full.append(column)
    return list(map(Detection, *full))


def _vector(point: Any) -> Vector:
    return float(point.x), float(point.y), float(getattr(point, 'z', 0.0))


def _check_size(count: int) -> None:
    if count > MAX_DETECTIONS:
        raise ValueError(f'{count} sightings in one message are over the limit of {MAX_DETECTIONS}')
