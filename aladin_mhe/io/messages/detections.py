"""Reads what a sensor detected out of its message, still in the sensor's own frame."""

from collections.abc import Container
from typing import Any

from aladin_mhe.io.messages import layouts
from aladin_mhe.io.messages.clouds import decode_cloud
from aladin_mhe.io.messages.detection import Detection, vector
from aladin_mhe.io.messages.layouts import Layout, Path
from aladin_mhe.io.messages.markers import marker_detections
from aladin_mhe.io.messages.names import MARKERS, POINT_CLOUD, SCAN, TF, frame_name, type_of
from aladin_mhe.io.scans import detect
from aladin_mhe.io.sensors import class_name, model_columns
from aladin_mhe.landmarks import landmark_id
from aladin_mhe.settings import SensorSettings

MAX_DETECTIONS = 100_000
MAX_ANONYMOUS = 1000  # more are a lidar's raw points
TIME_OFFSET = 'time_offset'
"""Among a detection's `values`: the seconds after the message's stamp at which it was seen."""

_FIXED_FRAMES = ('map', 'odom', 'world')  # a tag below one of these is surveyed, not sighted


class DetectionReader:
    """Reads the messages of one sensor, which are all of one type."""

    def __init__(self, settings: SensorSettings, landmarks: Container[str]) -> None:
        self._settings = settings
        self._given = layouts.given_paths(settings)
        self._of_model = model_columns(settings)
        self._landmarks = landmarks
        self._classes = {name.lower() for name in getattr(landmarks, 'classes', {}).values()}
        self._paths: dict[str, Path] = {}
        self._cloud_fields: tuple[str, ...] | None = None
        self.type = ''
        self.has_ids = True
        """Whether the messages have a field for them."""
        self.unread: list[str] = []
        """Fields that may hold the range or the bearing that was not found by its name."""

    def read(self, message: Any) -> list[Detection]:
        """Raises ValueError, TypeError or IndexError for a message that does not fit."""
        self.type = self.type or type_of(message)
        if self.type == POINT_CLOUD:
            return self._read_cloud(message)
        if self.type == TF:
            return self._read_tags(message)
        if self.type == SCAN:
            self.has_ids = False
            return [
                Detection('', distance, bearing, values={TIME_OFFSET: offset} if offset else None)
                for distance, bearing, offset in detect(message, self._settings)
            ]
        if self.type == MARKERS and not self._given:
            self.has_ids = False
            self._check_size(len(detections := list(marker_detections(message, self._classes))))
            return detections
        return self._read_paths(message)

    def _read_paths(self, message: Any) -> list[Detection]:
        if not self._paths and not self._find_paths(message):
            return []
        columns = {column: layouts.follow(message, path) for column, path in self._paths.items()}
        if not isinstance(next(iter(columns.values())), list):
            columns = {column: [value] for column, value in columns.items()}
        if 'position' in columns:
            columns['position'] = [vector(point) for point in columns['position']]
        detections = self._rows(columns)
        if self.type == layouts.DETECTIONS_3D:
            return list(map(self._with_hypothesis, detections, message.detections))
        if self.type == layouts.APRILTAGS and len(detections) == len(message.detections):
            # A bundle lists several ids, and its pose is that of none of them.
            pairs = zip(detections, message.detections, strict=True)
            return [detection for detection, source in pairs if len(source.id) == 1]
        return detections

    def _find_paths(self, message: Any) -> bool:
        if (layout := layouts.layout_of(message, self._settings)) is None:
            return False
        paths = {name: layouts.parse_path(path) for name, path in layout._asdict().items() if path}
        if not (self._given or layout.position or self.type in layouts.KNOWN):
            owner = layouts.follow(message, next(iter(paths.values()))[:-1])
            names = layouts.field_names(owner[0] if isinstance(owner, list) else owner)
            layouts.check_anonymous(layout, names)
            self.unread = layouts.unread_fields(layout, names)
        self._paths, self.has_ids = paths, bool(layout.id)
        return True

    def _read_cloud(self, cloud: Any) -> list[Detection]:
        points = decode_cloud(cloud)
        if not len(points) and not cloud.fields:
            return []
        if (fields := points.dtype.names or ()) != self._cloud_fields:
            self._cloud_columns, self._cloud_fields = self._columns_among(fields), fields
        wanted, cartesian, of_model = self._cloud_columns
        self._check_size(len(points))
        columns = {column: points[name].tolist() for column, name in wanted.items()}
        if cartesian:
            x, y = points['x'].tolist(), points['y'].tolist()
            z = (
                points['z'].tolist()
                if 'z' in fields and 'z' not in of_model
                else [0.0] * len(points)
            )
            columns['position'] = list(zip(x, y, z, strict=True))
        if of_model:
            rows = points[of_model].tolist()
            columns['values'] = [dict(zip(of_model, row, strict=True)) for row in rows]
        return self._rows(columns)

    def _columns_among(self, fields: tuple[str, ...]) -> tuple[dict[str, str], bool, list[str]]:
        """A cloud's field for each column, whether it holds positions, and the model's fields."""
        of_model = [name for name in self._of_model if name in fields]
        names = [name for name in fields if name not in of_model]
        layout = layouts.overlay(layouts.by_name(names), self._given)
        cartesian = not (layout.range or layout.bearing) and {'x', 'y'} <= set(names)
        wanted = {column: name for column, name in zip(Layout._fields, layout, strict=True) if name}
        if not (cartesian or of_model or layouts.is_complete(layout)):
            needs = ', '.join(self._of_model) or 'id and range or bearing, or both, or x and y'
            raise ValueError(f'the cloud needs {needs}; it has {", ".join(names)}')
        layouts.check_anonymous(layout, names)
        self.has_ids = bool(layout.id)
        if not (self._given or of_model or (layout.range and layout.bearing)):
            self.unread = layouts.unread_fields(layout, names)
        return wanted, cartesian, of_model

    def _read_tags(self, message: Any) -> list[Detection]:
        detections = []
        for stamped in message.transforms:
            name = self._tag_id(frame_name(stamped.child_frame_id))
            parent = stamped.header.frame_id.rpartition('/')[2]
            if name and parent not in _FIXED_FRAMES:
                pose, header = stamped.transform, stamped.header
                position = vector(pose.translation)
                detections.append(
                    Detection(name, position=position, header=header, yaw=pose.rotation)
                )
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
        if 'id' not in self._given:
            if class_name(name).lower() in self._classes:
                detection = detection._replace(id=class_name(name))
            elif not detection.id or landmark_id(name) in self._landmarks:
                detection = detection._replace(id=name)
        pose, covariance = best.pose.pose, best.pose.covariance
        if 'position' not in self._given and any(position := vector(pose.position)):
            return detection._replace(
                position=position, covariance=covariance, yaw=pose.orientation
            )
        return detection

    def _rows(self, columns: dict[str, Any]) -> list[Detection]:
        """Columns as detections. A single value, such as a sensor's noise, holds for all."""
        count = len(next(iter(columns.values())))
        self._check_size(count)
        full: dict[str, Any] = {}
        for name, default in Detection._field_defaults.items():
            full[name] = column = columns.get(name, default)
            if not isinstance(column, list):
                full[name] = [column] * count
            elif len(column) != count:
                raise ValueError(f'there are {count} ids and {len(column)} values of {name}')
        unknown = '' if '-1' in self._landmarks else -1  # as MRPT says it
        full['id'] = [
            name if name not in ('', unknown) and name == name else class_name(kind)
            for name, kind in zip(full['id'], full['class_name'], strict=True)
        ]
        return list(map(Detection, *full.values()))

    def _check_size(self, count: int) -> None:
        if count > (limit := MAX_DETECTIONS if self.has_ids else MAX_ANONYMOUS):
            raise ValueError(f'{count} sightings in one message are over the limit of {limit}')
