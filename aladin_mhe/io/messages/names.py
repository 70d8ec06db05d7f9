"""Names of types, topics and frames."""

from typing import Any, NamedTuple

from aladin_mhe.errors import SettingsError
from aladin_mhe.io.sensors import NONE, all_sensors, fix_sensors, sees_landmarks, wall_sensors
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import FIX, WALLS

ODOMETRY = 'nav_msgs/msg/Odometry'
TWIST = 'geometry_msgs/msg/Twist'
TWIST_STAMPED = 'geometry_msgs/msg/TwistStamped'
POINT_CLOUD = 'sensor_msgs/msg/PointCloud2'
TF = 'tf2_msgs/msg/TFMessage'
CLOCK = 'rosgraph_msgs/msg/Clock'
SCAN = 'sensor_msgs/msg/LaserScan'
GRID = 'nav_msgs/msg/OccupancyGrid'
POSE_ARRAY = 'geometry_msgs/msg/PoseArray'
MARKERS = 'visualization_msgs/msg/MarkerArray'
IMU = 'sensor_msgs/msg/Imu'
NAV_SAT_FIX = 'sensor_msgs/msg/NavSatFix'
POSE = 'geometry_msgs/msg/PoseStamped'
POSE_WITH_COVARIANCE = 'geometry_msgs/msg/PoseWithCovarianceStamped'

AMCL_POSE = 'amcl_pose'

TAG_PIXELS = 'apriltag_msgs/msg/AprilTagDetectionArray'
TAGS_ARE_ON_TF = (
    f'{TAG_PIXELS} has only pixels, and apriltag_ros puts the poses on /tf: give the sensor '
    'the topic tf and no type'
)

ODOMETRY_TYPES = (ODOMETRY, TWIST_STAMPED, TWIST)
FIX_TYPES = (NAV_SAT_FIX, POSE_WITH_COVARIANCE, POSE, ODOMETRY)

# What reading a message of the wrong shape raises.
MALFORMED = (AttributeError, IndexError, OverflowError, TypeError, ValueError)

_BY_SHORT_NAME = {
    name.rpartition('/')[2]: name
    for name in (*ODOMETRY_TYPES, *FIX_TYPES, POINT_CLOUD, TF, SCAN, POSE_ARRAY, MARKERS)
}


class Source(NamedTuple):
    """What a node subscribes to."""

    topic: str
    type: str
    """In full: `package/msg/Name`."""


def full_type(name: str, key: str) -> str:
    """`package/msg/Name`, from that, from `package/Name` or from a standard type's bare name."""
    parts = _BY_SHORT_NAME.get(name, name).split('/')
    if len(parts) not in (2, 3) or not all(part.isidentifier() for part in parts):
        raise SettingsError(f'{key} must be a message type, as package/Name, not {name!r}')
    return f'{parts[0]}/msg/{parts[-1]}'


def type_of(message: Any) -> str:
    """The full type of a message of rosbags or of rclpy."""
    kind = type(message)
    package = kind.__module__.partition('.')[0]
    return getattr(message, '__msgtype__', f'{package}/msg/{kind.__name__}')


def frame_name(frame: str) -> str:
    """A frame without the leading slash of ROS 1."""
    return frame.lstrip('/')


def odometry_source(settings: Settings) -> Source:
    """Where odometry comes from on a live robot."""
    kind = full_type(settings.odometry_type or ODOMETRY, 'odometry_type')
    if kind not in ODOMETRY_TYPES:
        raise SettingsError(
            f'odometry_type must be Odometry, Twist or TwistStamped, not {settings.odometry_type!r}'
        )
    return Source(settings.odometry_topic or ('odom' if kind == ODOMETRY else 'cmd_vel'), kind)


def sensor_source(settings: Settings, sensor: str) -> Source:
    """Where one sensor's readings come from on a live robot."""
    own = all_sensors(settings)[sensor]
    last_word = own.topic.rpartition('/')[2]
    if own.model == 'fix':
        is_global = last_word == 'fix' or bool(settings.datum)
        default = NAV_SAT_FIX if is_global else POSE_WITH_COVARIANCE
        if (kind := full_type(own.type or default, f'{sensor}.type')) not in FIX_TYPES:
            choices = ', '.join(name.rpartition('/')[2] for name in FIX_TYPES)
            raise SettingsError(f'{sensor}.type must be one of {choices}, not {own.type!r}')
        return Source(own.topic or ('fix' if sensor == FIX else f'{sensor}/fix'), kind)
    if own.model == WALLS:
        is_alone = len(wall_sensors(settings)) < 2
        return Source(own.topic or ('scan' if is_alone else f'{sensor}/scan'), SCAN)
    default = {'tf': TF, 'scan': SCAN}.get(last_word, POINT_CLOUD)
    if (kind := full_type(own.type or default, f'{sensor}.type')) == TAG_PIXELS:
        raise SettingsError(f'{sensor}.type: {TAGS_ARE_ON_TF}')
    if own.topic:
        return Source(own.topic, kind)
    if kind == TF:
        return Source('tf', kind)
    name = 'scan' if kind == SCAN else 'landmarks'
    is_alone = len(sighting_sensors(settings)) == 1
    return Source(name if is_alone else f'{sensor}/{name}', kind)


def sighting_sensors(settings: Settings) -> list[str]:
    return [name for name, own in settings.by_sensor.items() if own.model not in ('fix', WALLS)]


def asks_for_fixes(settings: Settings) -> bool:
    """Whether the settings switch on the built-in sensor `fix`."""
    if not (own := settings.built_in.get(FIX)) or own.topic == NONE:
        return False
    return bool(own.topic or own.type or (settings.datum and fix_sensors(settings) == [FIX]))


def live_sensors(settings: Settings) -> list[str]:
    """Those that a node listens to. Raises SettingsError if none can do without a missing map."""
    usable = [n for n, own in settings.by_sensor.items() if settings.map or not sees_landmarks(own)]
    usable += [name for name in wall_sensors(settings) if name not in usable]
    if not (usable := usable + [FIX] * asks_for_fixes(settings)):
        raise SettingsError(
            'no map: give --map FILE, or set `map` in the parameter file; a robot with position '
            'fixes needs none once `fix.topic` is set'
        )
    return usable
