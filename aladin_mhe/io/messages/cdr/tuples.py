"""Messages as tuples, with the names that ROS gives their fields."""

from typing import NamedTuple

from aladin_mhe.io.messages import names


class Time(NamedTuple):
    sec: int
    nanosec: int


class Header(NamedTuple):
    stamp: Time
    frame_id: str


class Vector3(NamedTuple):
    x: float
    y: float
    z: float


class Quaternion(NamedTuple):
    x: float
    y: float
    z: float
    w: float


class Pose(NamedTuple):
    position: Vector3
    orientation: Quaternion


class Twist(NamedTuple):
    linear: Vector3
    angular: Vector3


class PoseWithCovariance(NamedTuple):
    pose: Pose
    covariance: memoryview


class TwistWithCovariance(NamedTuple):
    twist: Twist
    covariance: memoryview


class Odometry(NamedTuple):
    header: Header
    child_frame_id: str
    pose: PoseWithCovariance
    twist: TwistWithCovariance


class Imu(NamedTuple):
    header: Header
    orientation: Quaternion
    orientation_covariance: memoryview
    angular_velocity: Vector3
    angular_velocity_covariance: memoryview
    linear_acceleration: Vector3
    linear_acceleration_covariance: memoryview


class PointField(NamedTuple):
    name: str
    offset: int
    datatype: int
    count: int  # type: ignore[assignment]


class PointCloud2(NamedTuple):
    header: Header
    height: int
    width: int
    fields: tuple[PointField, ...]
    is_bigendian: bool
    point_step: int
    row_step: int
    data: memoryview
    is_dense: bool


PointCloud2.__msgtype__ = names.POINT_CLOUD  # type: ignore[attr-defined]
