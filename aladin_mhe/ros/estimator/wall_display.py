"""The grid, the scans on it and where they disagree, for RViz, while someone listens."""

from array import array

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import OccupancyGrid as GridMessage
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from aladin_mhe.estimation.records import Estimate, ScanFit
from aladin_mhe.evaluation.map_changes import SQUARE, MapChanges, layers
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.ros.common.conversions import set_pose
from aladin_mhe.ros.common.inbox import latched

_STYLES = {
    'on-map': (0.05, ColorRGBA(r=0.1, g=0.7, b=0.3, a=1.0)),
    'elsewhere': (0.05, ColorRGBA(r=0.9, g=0.55, b=0.0, a=1.0)),
    'added': (SQUARE, ColorRGBA(r=0.7, g=0.3, b=0.85, a=0.8)),
    'removed': (SQUARE, ColorRGBA(r=0.9, g=0.2, b=0.2, a=0.8)),
}
_MOST_POINTS = 500  # of a style, since rclpy builds each in Python


class WallDisplay:
    def __init__(self, node: Node, frame: str) -> None:
        self._frame = frame
        self._grid_out = node.create_publisher(GridMessage, '~/grid', latched(1))
        self._scans_out = node.create_publisher(MarkerArray, '~/scans', 1)
        self._changes: MapChanges | None = None
        self._newest: dict[str, ScanFit] = {}
        self._listeners = 0

    def add(self, estimate: Estimate) -> None:
        if self._scans_out.get_subscription_count():
            self._newest |= {scan.sensor: scan for scan in estimate.scans}

    def publish(self, grid: OccupancyGrid, is_tracking: bool) -> None:
        if not self._changes or self._changes.grid is not grid:
            self._changes, self._listeners = MapChanges(grid), 0
        listeners = self._grid_out.get_subscription_count()
        if listeners > self._listeners:
            self._grid_out.publish(grid_message(grid, self._frame))
        self._listeners = listeners
        if scans := list(self._newest.values()):
            for scan in scans if is_tracking else ():
                self._changes.add(scan)
            markers = [self._marker(*layer) for layer in layers(scans, self._changes).items()]
            self._scans_out.publish(MarkerArray(markers=markers))
        self._newest.clear()

    def _marker(self, style: str, points: np.ndarray) -> Marker:
        size, colour = _STYLES[style]
        action = Marker.ADD if len(points) else Marker.DELETE
        marker = Marker(ns=style, type=Marker.POINTS, color=colour, action=action)
        marker.header.frame_id, marker.scale.x, marker.scale.y = self._frame, size, size
        marker.points = [Point(x=at.real, y=at.imag) for at in points[-_MOST_POINTS:].tolist()]
        return marker


def grid_message(grid: OccupancyGrid, frame: str) -> GridMessage:
    message = GridMessage(data=array('b', grid.cells.tobytes()))
    message.header.frame_id, message.info.resolution = frame, grid.resolution
    message.info.height, message.info.width = grid.cells.shape
    set_pose(message.info.origin, grid.origin)
    return message
