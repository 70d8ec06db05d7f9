"""The few messages of gazebo.msgs that the relay reads and writes. Fields go by their numbers.

Time is (sec, nsec), Vector3d is (x, y, z), Quaternion is (-, x, y, z, w), and Pose is (name, id,
position, orientation).
"""

import math
from typing import Any, NamedTuple

from aladin_mhe.gazebo.protobuf import decode
from aladin_mhe.io.scans.scan import Scan

Fields = dict[int, list[Any]]


class ImuSample(NamedTuple):
    time: float
    angular_velocity: list[float]
    linear_acceleration: list[float]


def read_poses(message: bytes) -> tuple[float, dict[bytes, Fields]]:
    """PosesStamped is (time, pose)."""
    fields = decode(message)
    return _seconds(fields[1][0]), {pose[1][0]: pose for pose in map(decode, fields[2])}


def read_pose(pose: Fields) -> tuple[float, float, float, float]:
    """x, y, the angle about y of a wheel, and the yaw of a body."""
    position, orientation = decode(pose[3][0]), decode(pose[4][0])
    x, y, z, w = (orientation[number][0] for number in (2, 3, 4, 5))
    yaw = math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))
    return position[1][0], position[2][0], 2.0 * math.atan2(y, w), yaw


def read_scan(message: bytes) -> Scan:
    """LaserScanStamped is (time, scan). A LaserScan has its limits from 3 on, and ranges at 13."""
    fields = decode(message)
    scan = decode(fields[2][0])
    first, _, step, least, most = (scan[number][0] for number in range(3, 8))
    ranges = [round(distance, 4) for distance in scan[13]]
    return Scan(_seconds(fields[1][0]), ranges, first, step, 0.0, least, most)  # cast all at once


def read_imu(message: bytes) -> ImuSample:
    """IMU is (stamp, entity_name, orientation, angular_velocity, linear_acceleration)."""
    fields = decode(message)
    return ImuSample(_seconds(fields[1][0]), _vector(fields[4][0]), _vector(fields[5][0]))


def pose(x: float, y: float, yaw: float) -> dict[int, Any]:
    orientation = {2: 0.0, 3: 0.0, 4: math.sin(yaw / 2), 5: math.cos(yaw / 2)}
    return {3: {1: float(x), 2: float(y), 3: 0.0}, 4: orientation}


def _seconds(time: bytes) -> float:
    fields = decode(time)
    return fields[1][0] + 1e-9 * fields[2][0]


def _vector(vector: bytes) -> list[float]:
    fields = decode(vector)
    return [fields[number][0] for number in (1, 2, 3)]
