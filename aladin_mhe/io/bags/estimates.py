"""Estimates as a bag, for Foxglove or RViz."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aladin_mhe.estimation.records import Estimate
from aladin_mhe.geometry import Pose, compose, invert
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.io.bags.definitions import blank, standard_types
from aladin_mhe.io.bags.writer import BagWriter
from aladin_mhe.io.messages.clouds import encode_cloud
from aladin_mhe.io.messages.names import GRID, ODOMETRY, POINT_CLOUD, TF, frame_name
from aladin_mhe.io.messages.poses import set_planar, spatial_covariance
from aladin_mhe.io.messages.stamps import NANOSECONDS, stamp_fields
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings

_PATH_POSES = 4000


class EstimateBag:
    """A context manager. The map and the whole paths are latched at the first estimate."""

    def __init__(self, path: Path, landmarks: LandmarkMap, settings: Settings) -> None:
        self._bag = BagWriter(path)
        self._landmarks = landmarks
        self._map_frame = frame_name(settings.map_frame)
        self._start: float | None = None
        self._path: list[tuple[float, float, float, float]] = []
        self._count, self._stride = 0, 1

        # Built once and refilled, which costs far less than building them for each estimate.
        self._odometry = blank(ODOMETRY)
        self._odometry.header.frame_id = self._map_frame
        self._odometry.child_frame_id = frame_name(settings.base_frame)
        self._pose = blank('geometry_msgs/msg/PoseWithCovarianceStamped')
        self._pose.header, self._pose.pose = self._odometry.header, self._odometry.pose
        self._tf = blank(TF, length=2)
        frames = self._map_frame, frame_name(settings.odom_frame), self._odometry.child_frame_id
        for stamped, parent, child in zip(self._tf.transforms, frames, frames[1:], strict=False):
            stamped.header.stamp = self._odometry.header.stamp
            stamped.header.frame_id, stamped.child_frame_id = parent, child

    def __enter__(self) -> 'EstimateBag':
        return self

    def __exit__(self, *_: object) -> None:
        if self._start is not None:
            self._write_path('/path', self._path)
            self._write_landmarks()
        self._bag.close()

    def add(self, estimate: Estimate) -> None:
        self._start = estimate.time if self._start is None else self._start
        odometry = self._odometry
        received = _set_stamp(odometry.header, estimate.time)
        set_planar(odometry.pose.pose.position, odometry.pose.pose.orientation, estimate.pose)
        odometry.pose.covariance = spatial_covariance(estimate.covariance)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = estimate.v, estimate.omega
        links = compose(estimate.pose, invert(estimate.robot_in_odom)), estimate.robot_in_odom
        for stamped, link in zip(self._tf.transforms, links, strict=True):
            set_planar(stamped.transform.translation, stamped.transform.rotation, link)
        self._bag.write('/odometry/filtered', received, odometry)
        self._bag.write('/pose', received, self._pose)
        self._bag.write('/tf', received, self._tf)

        if not self._count % self._stride:
            self._path.append((estimate.time, *estimate.pose))
            if len(self._path) > _PATH_POSES:
                self._path, self._stride = self._path[::2], 2 * self._stride
        self._count += 1

    def add_truth(self, rows: Sequence[Sequence[float]] | np.ndarray) -> None:
        """Add the true path, as rows of time, x, y and yaw, after the estimates."""
        self._write_path('/ground_truth_path', rows[:: 1 + len(rows) // _PATH_POSES])

    def add_grid(self, grid: OccupancyGrid) -> None:
        """Add the grid, after the estimates."""
        message = blank(GRID)
        message.data, message.info.resolution = grid.cells.ravel(), grid.resolution
        message.info.height, message.info.width = grid.cells.shape
        set_planar(message.info.origin.position, message.info.origin.orientation, grid.origin)
        self._latch('/map', message)

    def _write_path(self, topic: str, rows: Iterable[Sequence[float]]) -> None:
        path = blank('nav_msgs/msg/Path')
        for time, x, y, yaw in rows:
            stamped = blank('geometry_msgs/msg/PoseStamped')
            stamped.header.frame_id = self._map_frame
            _set_stamp(stamped.header, time)
            pose: Pose = (x, y, yaw if math.isfinite(yaw) else 0.0)
            set_planar(stamped.pose.position, stamped.pose.orientation, pose)
            path.poses.append(stamped)
        self._latch(topic, path)

    def _write_landmarks(self) -> None:
        types = standard_types().types
        points = [(*position, 0.0)[:3] for position in self._landmarks.values()]
        cloud = encode_cloud(points, types['sensor_msgs/msg/PointField'], 'xyz', single=True)
        cloud['data'] = np.asarray(cloud['data'])
        self._latch('/map_landmarks', types[POINT_CLOUD](blank('std_msgs/msg/Header'), **cloud))

    def _latch(self, topic: str, message: Any) -> None:
        message.header.frame_id = self._map_frame
        self._bag.write(
            topic, _set_stamp(message.header, self._start or 0.0), message, latched=True
        )


def _set_stamp(header: Any, time: float) -> int:
    """Stamp a header with the nearest time that it can hold, and return that in nanoseconds."""
    sec, nanosec = stamp_fields(time)
    header.stamp.sec, header.stamp.nanosec = sec, nanosec
    return sec * NANOSECONDS + nanosec
