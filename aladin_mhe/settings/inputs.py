"""Settings that say where measurements are found, live and in a bag."""

from dataclasses import dataclass

from aladin_mhe.settings.declare import setting


def _field(what: str) -> str:
    return setting('', f'Field path of {what}. Empty is found by type or by name.')


@dataclass(frozen=True, kw_only=True)
class InputSettings:
    """Inputs"""

    map: str = setting('', "An occupancy grid as map_server's YAML, or landmarks as CSV or YAML.")
    grid: str = setting('', 'An occupancy grid beside the landmarks of `map`.')
    map_topic: str = setting(
        '',
        'Where a `nav_msgs/OccupancyGrid` comes, and each that replaces it. Empty is `map` if the '
        'settings give nothing else to go by, and otherwise none.',
    )
    base_frame: str = setting('base_link', "The robot's frame.")
    odometry_topic: str = setting(
        '', 'Empty is `odom` live (`cmd_vel` for commands), and found by type in a bag.'
    )
    odometry_type: str = setting(
        '',
        '`Odometry`, or `Twist` or `TwistStamped` for commands, with or without the package. '
        'Empty is `Odometry` live, and any of them in a bag.',
    )
    odometry_source: str = setting(
        'pose', 'The part of an `Odometry` message that is used.', choices=('pose', 'twist')
    )
    imu_topic: str = setting(
        '',
        'The gyro, as `sensor_msgs/Imu`. Empty is none live, and found by type in a bag. `none` '
        'leaves out the gyro of a log.',
    )
    datum: tuple[float, ...] = setting(
        (),
        "For `NavSatFix`: latitude and longitude of the map's origin in degrees, and optionally "
        'the angle from east to its x axis in radians. Empty is the first fix, with x east.',
        item=float,
    )
    transform_timeout: float = setting(
        0.5, 'How long a sighting waits for the transform to its frame.', 's', (0.0, 10.0)
    )
    truth_topic: str = setting(
        '', 'Ground truth in a bag, which only scores. Empty is found by name; `none` is none.'
    )


@dataclass(frozen=True, kw_only=True)
class SensorInputSettings:
    """Each sensor: its messages"""

    topic: str = setting(
        '',
        'Empty is found by type in a bag. Live it is `landmarks`, `tf` for tag frames, `scan` for '
        'scans and `fix` for fixes, which are used only if this, `type` or `datum` is given.',
    )
    type: str = setting(
        '', 'The message type. Empty is any in a bag, and `PointCloud2` for live landmarks.'
    )
    frame: str = setting(
        '', "The sensor's frame, in place of the message's. `base_frame` bypasses tf."
    )
    axes: str = setting(
        'auto',
        'Of positions in a frame that tf does not have: `body` is x forward, `optical` '
        'is z forward.',
        choices=('auto', 'body', 'optical'),
    )
    bearing_unit: str = setting(
        'radians', 'Of bearings and of their noise in the input.', choices=('radians', 'degrees')
    )
    tag_prefix: str = setting(
        '', 'What precedes the id in the name of a tag frame. Empty is any `<family>:`.'
    )
    id_field: str = _field('the ids, such as `markers.id`')
    range_field: str = _field('the ranges')
    bearing_field: str = _field('the bearings')
    position_field: str = _field('points with x, y and z, in place of range and bearing')
    yaw_field: str = _field('the ways that tags face, as angles or quaternions')
    range_noise_field: str = _field('the standard deviations of the ranges')
    bearing_noise_field: str = _field('the standard deviations of the bearings')
