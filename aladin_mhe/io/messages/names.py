"""Names of types, topics and frames."""

from typing import Any, NamedTuple

from aladin_mhe.errors import SettingsError
from aladin_mhe.settings import Settings

ODOMETRY = 'nav_msgs/msg/Odometry'
TWIST = 'geometry_msgs/msg/Twist'
TWIST_STAMPED = 'geometry_msgs/msg/TwistStamped'
POINT_CLOUD = 'sensor_msgs/msg/PointCloud2'
TF = 'tf2_msgs/msg/TFMessage'
CLOCK = 'rosgraph_msgs/msg/Clock'

ODOMETRY_TYPES = (ODOMETRY, TWIST_STAMPED, TWIST)

# What reading a message of the wrong shape raises.
MALFORMED = (AttributeError, IndexError, OverflowError, TypeError, ValueError)

_BY_SHORT_NAME = {name.rpartition('/')[2]: name for name in (*ODOMETRY_TYPES, POINT_CLOUD, TF)}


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
    """Where one sensor's sightings come from on a live robot."""
    own = settings.by_sensor[sensor]
    default = TF if own.topic.rpartition('/')[2] == 'tf' else POINT_CLOUD
    kind = full_type(own.type or default, f'{sensor}.type')
    if own.topic:
        return Source(own.topic, kind)
    if kind == TF:
        return Source('tf', kind)
    return Source('landmarks' if len(settings.sensors) == 1 else f'{sensor}/landmarks', kind)
