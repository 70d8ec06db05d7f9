"""Detections that a detector draws as a `visualization_msgs/MarkerArray`."""

from collections.abc import Container, Iterator
from typing import Any

from aladin_mhe.io.messages.detection import Detection, vector
from aladin_mhe.io.messages.frames import Transform

_ADD = 0
_SOLIDS = (1, 2, 3, 10)  # cube, sphere, cylinder and mesh; arrows, lines and texts only annotate
_LISTS = (6, 7, 8)  # of cubes, spheres and points


def marker_detections(message: Any, classes: Container[str]) -> Iterator[Detection]:
    """`classes` are in lower case. A marker's namespace may be one; its id only names a drawing."""
    for marker in message.markers:
        if marker.action != _ADD:
            continue
        name = marker.ns if marker.ns.lower() in classes else ''
        if marker.type in _SOLIDS:
            yield Detection(name, position=vector(marker.pose.position), header=marker.header)
        elif marker.type in _LISTS:
            pose = Transform.from_message(marker.pose.position, marker.pose.orientation)
            for point in marker.points:
                position = pose.compose(Transform(origin=vector(point))).origin
                yield Detection(name, position=position, header=marker.header)
