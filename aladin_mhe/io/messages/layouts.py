"""Where each kind of message keeps its sightings.

A field path is dotted names from the top of the message. It goes through a list by visiting every
element, unless a number picks one: `detections.results.0.pose`.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from aladin_mhe.io.messages.names import POSE_ARRAY, TF, type_of
from aladin_mhe.settings import SensorSettings

Path = tuple[str | int, ...]


class Layout(NamedTuple):
    """The field path of each column; empty where the message has none."""

    id: str = ''
    range: str = ''
    bearing: str = ''
    position: str = ''
    range_noise: str = ''
    bearing_noise: str = ''
    pitch: str = ''
    covariance: str = ''
    header: str = ''
    yaw: str = ''
    """Of an angle or a quaternion."""
    yaw_noise: str = ''
    class_name: str = ''

    def inside(self, field: str) -> 'Layout':
        """The layout of a message that has a list of these in `field`."""
        return Layout(*(path and f'{field}.{path}' for path in self))


def _posed(name: str, pose: str, **others: str) -> Layout:
    """With the position and the orientation of the `Pose` at that path."""
    return Layout(name, position=f'{pose}.position', yaw=f'{pose}.orientation', **others)


_BEACON = Layout('id', 'range').inside('sensed_data')._replace(range_noise='sensor_std_range')
_CARTOGRAPHER = _posed('id', 'tracking_from_landmark_transform')
_STAMPED = _posed('id', 'pose.pose', covariance='pose.covariance', header='header')
_FIDUCIAL = Layout('fiducial_id', position='transform.translation', yaw='transform.rotation')

ARUCO = 'aruco_opencv_msgs/msg/ArucoDetection'
ARUCO_MARKERS = 'aruco_msgs/msg/MarkerArray'
APRILTAGS = 'apriltag_ros/msg/AprilTagDetectionArray'
FIDUCIALS = 'fiducial_msgs/msg/FiducialTransformArray'
DETECTIONS_3D = 'vision_msgs/msg/Detection3DArray'

# The first layout whose list the message has. Cartographer renamed its list between releases.
KNOWN: dict[str, tuple[Layout, ...]] = {
    'mrpt_msgs/msg/ObservationRangeBeacon': (_BEACON,),
    'mrpt_msgs/msg/ObservationRangeBearing': (
        _BEACON._replace(
            bearing='sensed_data.yaw', pitch='sensed_data.pitch', bearing_noise='sensor_std_yaw'
        ),
    ),
    ARUCO: (_posed('marker_id', 'pose').inside('markers'),),
    ARUCO_MARKERS: (_STAMPED.inside('markers'),),
    APRILTAGS: (_STAMPED.inside('detections.pose')._replace(id='detections.id.0'),),
    FIDUCIALS: (_FIDUCIAL.inside('transforms'),),
    'cartographer_ros_msgs/msg/LandmarkList': (
        _CARTOGRAPHER.inside('landmarks'),
        _CARTOGRAPHER.inside('landmark'),
    ),
    'rtabmap_msgs/msg/LandmarkDetections': (_STAMPED.inside('landmarks'),),
    'rtabmap_msgs/msg/LandmarkDetection': (_STAMPED,),
    DETECTIONS_3D: (_posed('id', 'bbox.center', header='header').inside('detections'),),
    'ros_gz_interfaces/msg/LogicalCameraImage': (_posed('name', 'pose').inside('model'),),
}

_POSES = Layout(position='position', yaw='orientation').inside('poses')

CAMERA_TYPES = (APRILTAGS, ARUCO, ARUCO_MARKERS, FIDUCIALS, TF)
"""Their detectors give positions in optical axes."""

_BY_NAME = ('id', 'range', 'bearing', 'range_noise', 'bearing_noise')
_ID_WORDS = re.compile(r'(^|_)ids?$', re.IGNORECASE)
_OTHER_NAMES = {'range': ('distance', 'dist'), 'bearing': ('azimuth', 'angle')}


def given_paths(settings: SensorSettings) -> dict[str, str]:
    """The field paths that the settings give, by column."""
    paths = {name: getattr(settings, f'{name}_field') for name in (*_BY_NAME, 'position', 'yaw')}
    return {name: path for name, path in paths.items() if path}


def layout_of(message: Any, settings: SensorSettings) -> Layout | None:
    """The layout of a message, or None if its lists are empty and so do not show it.

    Raises ValueError for a message that holds no sightings.
    """
    names = field_names(message)
    known = KNOWN.get(type_of(message), ())
    found = next((layout for layout in known if layout.id.partition('.')[0] in names), None)
    found = _POSES if type_of(message) == POSE_ARRAY else found
    lists = {name: value for name in names if isinstance(value := getattr(message, name), list)}
    given = given_paths(settings)
    guesses = [
        by_name(field_names(value[0])).inside(name) for name, value in lists.items() if value
    ]
    for guess in [found] if found else [*guesses, by_name(names)]:
        if is_complete(layout := overlay(guess, given)):
            return layout
    if not all(lists.values()):
        return None
    raise ValueError(f'{type_of(message)} has no list with id and range or bearing')


def by_name(names: Collection[str]) -> Layout:
    """The columns that are there under their own names, or else under customary ones."""
    found = {name: name for name in _BY_NAME if name in names}
    if found.keys() & _OTHER_NAMES or not {'x', 'y'} <= set(names):  # else x and y say it all
        for column, others in _OTHER_NAMES.items():
            found.setdefault(column, next((name for name in others if name in names), ''))
    if found.get('bearing') or not found.get('range'):  # else a `yaw` may well be the bearing
        found |= {name: name for name in ('yaw', 'yaw_noise') if name in names}
    found['class_name'] = next((name for name in ('class', 'class_id') if name in names), '')
    return Layout(**found)


def check_anonymous(layout: Layout, names: Iterable[str]) -> None:
    """Raises ValueError if the layout has no id, although one of `names` seems to be that."""
    for name in () if layout.id else names:
        if _ID_WORDS.search(name) and not layout.class_name.endswith(name):
            raise ValueError(f'there is no field id; if {name} is the id, name it in id_field')


def unread_fields(layout: Layout, names: Iterable[str]) -> list[str]:
    """Those of `names` that are left unread, if the layout lacks the range or the bearing."""
    if layout.position or bool(layout.range) == bool(layout.bearing):
        return []
    read = {path.rpartition('.')[2] for path in layout}
    return [name for name in names if name not in read and name != 'header']


def overlay(layout: Layout, given: dict[str, str]) -> Layout:
    """`layout` with the given paths. Positions and polar readings replace each other."""
    if 'position' in given:
        layout = layout._replace(range='', bearing='', pitch='', covariance='', yaw='')
    elif 'range' in given or 'bearing' in given:
        layout = layout._replace(position='', covariance='')
    if layout.yaw in given.values():
        layout = layout._replace(yaw='')
    return layout._replace(**given)


def is_complete(layout: Layout) -> bool:
    """Without an id, a sighting must be a whole point."""
    polar = any if layout.id else all
    return bool(layout.position) or polar((layout.range, layout.bearing))


def field_names(message: Any) -> Sequence[str]:
    """The fields of a message of rclpy or of rosbags; none for a plain value."""
    if hasattr(message, 'get_fields_and_field_types'):
        return list(message.get_fields_and_field_types())
    return [name for name in getattr(message, '__dataclass_fields__', ()) if name[0].islower()]


def parse_path(path: str) -> Path:
    """`a.b[0].c` or `a.b.0.c` as its steps."""
    return tuple(int(step) if step.isdecimal() else step for step in re.findall(r'[^.\[\]]+', path))


def follow(value: Any, path: Path) -> Any:
    """What a path leads to: a list, if it passed through one."""
    step: Any
    for index, step in enumerate(path):
        if isinstance(step, int):
            value = value[step]
        elif isinstance(value, list):
            return _follow_each(value, path[index:])
        else:
            try:
                value = getattr(value, step)
            except AttributeError:
                raise ValueError(_no_field(value, step)) from None
    return value.tolist() if hasattr(value, 'tolist') else value


def _follow_each(elements: Iterable[Any], path: Path) -> list[Any]:
    found = [follow(element, path) for element in elements]
    nested = found and isinstance(found[0], list) and path[-1] != 'covariance'
    return [value for values in found for value in values] if nested else found


def _no_field(value: Any, name: str) -> str:
    if names := field_names(value):
        return f'{type_of(value)} has no field {name!r}, only {", ".join(names)}'
    return f'a plain {type(value).__name__} has no field {name!r}'
