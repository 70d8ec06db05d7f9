"""Path, maps and sightings for RViz, each built only while someone listens."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.records import Estimate, Innovations, Mounting, SmoothedPose
from aladin_mhe.evaluation.detections import sighted_points
from aladin_mhe.geometry import Pose
from aladin_mhe.io.sensors import wall_sensors
from aladin_mhe.ros.common.conversions import set_pose, stamp
from aladin_mhe.ros.common.inbox import latched
from aladin_mhe.ros.estimator.wall_display import WallDisplay

DISPLAY_PERIOD = 0.2  # s

_PATH_POSES = 300
_PATH_SPACING = 0.2  # m
_WINDOW_POSES = 25
_MOST_LABELS = 500  # RViz slows to a crawl with thousands of texts
_LANDMARK = ColorRGBA(r=0.95, g=0.7, b=0.1, a=1.0)
_LABEL = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
_ACCEPTED = ColorRGBA(r=0.2, g=0.8, b=0.4, a=1.0)
_REJECTED = ColorRGBA(r=0.9, g=0.2, b=0.2, a=1.0)
_UNMATCHED = ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0)
_MOST_FRAMES = 20


class Display:
    def __init__(
        self, node: Node, estimator: Estimator, frame: str, mountings: Mapping[str, Mounting]
    ) -> None:
        """`mountings` are those that replace the settings', and may change."""
        self._mountings = mountings
        self._estimator = estimator
        self._frame = frame
        self._past_poses: deque[SmoothedPose] = deque(maxlen=_PATH_POSES)
        self._built: dict[SmoothedPose, PoseStamped] = {}
        self._frames: deque[tuple[Pose, Innovations]] = deque(maxlen=_MOST_FRAMES)
        self._path_out = node.create_publisher(Path, '~/path', 1)
        self._sightings_out = node.create_publisher(Marker, '~/sightings', 1)
        self._detections_out = node.create_publisher(Marker, '~/detections', 1)
        self._landmarks_out = node.create_publisher(MarkerArray, '~/landmarks', latched(1))
        self._walls = WallDisplay(node, frame) if wall_sensors(estimator.settings) else None
        self._landmarks: MarkerArray | None = None
        self._listeners = 0

    def add(self, estimate: Estimate) -> None:
        if self._walls:
            self._walls.add(estimate)
        for frame in estimate.innovations:
            if frame.sensor in self._estimator.settings.by_sensor:
                self._frames.append((estimate.pose, frame))
        if pose := estimate.smoothed:
            if self._past_poses and pose.time < self._past_poses[-1].time:
                self.clear()
            if (
                not self._past_poses
                or math.dist(pose[1:3], self._past_poses[-1][1:3]) >= _PATH_SPACING
            ):
                self._past_poses.append(pose)

    def clear(self) -> None:
        self._past_poses.clear()

    def publish(self) -> None:
        if self._walls and (grid := self._estimator.grid):
            self._walls.publish(grid, self._estimator.status == 'tracking')
        listeners = self._landmarks_out.get_subscription_count()
        if listeners > self._listeners:  # again for each, as a volatile one gets no old message
            self._landmarks = self._landmarks or self._landmark_markers()
            self._landmarks_out.publish(self._landmarks)
        self._listeners = listeners
        if latest := self._estimator.latest:
            if self._path_out.get_subscription_count():
                self._path_out.publish(self._path(latest))
            if self._sightings_out.get_subscription_count():
                self._sightings_out.publish(self._sighting_lines(latest))
            if self._detections_out.get_subscription_count():
                self._detections_out.publish(self._detections())
        self._frames.clear()

    def _path(self, latest: Estimate) -> Path:
        window = self._estimator.window()
        poses = [*self._past_poses, *window[:: -(1 + len(window) // (_WINDOW_POSES + 2))][::-1]]
        self._built = {pose: self._built.get(pose) or self._pose(pose) for pose in poses}
        path = Path(poses=list(self._built.values()))
        path.header.frame_id, path.header.stamp = self._frame, stamp(latest.time)
        return path

    def _pose(self, pose: SmoothedPose) -> PoseStamped:
        message = PoseStamped()
        message.header.frame_id, message.header.stamp = self._frame, stamp(pose.time)
        set_pose(message.pose, (pose.x, pose.y, pose.yaw))
        return message

    def _sighting_lines(self, latest: Estimate) -> Marker:
        lines = self._marker('sightings', Marker.LINE_LIST, _ACCEPTED)
        lines.scale.x = 0.02
        robot = _point((latest.x, latest.y))
        seen = {
            name: verdict > 0
            for _, frame in self._frames
            for name, verdict in zip(frame.ids, frame.table()[:, -1], strict=True)
            if name in self._estimator.landmarks
        }
        for name, accepted in seen.items():
            lines.points.extend((robot, _point(self._estimator.landmarks[name])))
            lines.colors.extend([_ACCEPTED if accepted else _REJECTED] * 2)
        if not seen:
            lines.action = Marker.DELETE
        return lines

    def _detections(self) -> Marker:
        dots, landmarks = (
            self._marker('detections', Marker.SPHERE_LIST, _ACCEPTED),
            self._estimator.landmarks,
        )
        dots.scale.x = dots.scale.y = dots.scale.z = 0.12
        for (x, y, yaw), frame in self._frames:
            if frame.channels[:2] != ('range', 'bearing'):
                continue
            own, table = self._estimator.settings.by_sensor[frame.sensor], frame.table()
            mounting = self._mountings.get(frame.sensor) or Mounting(own.x, own.y, own.yaw)
            mapped = np.array([complex(*landmarks.get(n, (math.nan, 0))[:2]) for n in frame.ids])
            points = sighted_points(complex(x, y), yaw, mounting, mapped, table[:, 0], table[:, 1])
            for name, point, verdict in zip(frame.ids, points, table[:, -1], strict=True):
                if np.isfinite(point):
                    dots.points.append(_point((point.real, point.imag, 0.2)))
                    dots.colors.append(_ACCEPTED if verdict else _REJECTED if name else _UNMATCHED)
        if not dots.points:
            dots.action = Marker.DELETE
        return dots

    def _landmark_markers(self) -> MarkerArray:
        landmarks = self._estimator.landmarks
        spheres = self._marker('landmarks', Marker.SPHERE_LIST, _LANDMARK)
        spheres.scale.x = spheres.scale.y = spheres.scale.z = 0.2
        spheres.points = [_point(position) for position in landmarks.values()]
        markers = [spheres]
        if len(landmarks) <= _MOST_LABELS:
            for number, (name, position) in enumerate(landmarks.items()):
                label = self._marker('ids', Marker.TEXT_VIEW_FACING, _LABEL)
                label.id, label.text, label.scale.z = number, name, 0.25
                label.pose.position = _point(position)
                label.pose.position.z += 0.35
                markers.append(label)
        return MarkerArray(markers=markers)

    def _marker(self, namespace: str, kind: int, colour: ColorRGBA) -> Marker:
        marker = Marker(ns=namespace, type=kind, color=colour)
        marker.header.frame_id = self._frame
        return marker


def _point(position: tuple[float, ...]) -> Point:
    return Point(**dict(zip('xyz', map(float, position), strict=False)))
