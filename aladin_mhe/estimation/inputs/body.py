"""Leaves out sightings of the robot itself, such as the posts that carry a deck over its lidar.

These are points that any detector gives. A scan on walls is masked by beam, in kernel/sweep.c.
"""

import cmath
from dataclasses import dataclass

import numpy as np

from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.records import Mounting
from aladin_mhe.geometry import Pose, between

_REACH = 2.0  # m from the sensor, beyond which nothing is the robot
_CLOSE = 0.6  # m: what is this near in the first frame is the robot, until it moves
_SAME_PLACE = 0.05  # m
_LEFT_BEHIND = 0.3  # m by which a landmark would have moved in the robot's frame
_MOST_MISSES = {False: 3, True: 50}  # frames, by whether it is the robot
_LEAST_HITS = 6  # frames, which clutter does not give by chance
_MOST_POINTS = 32  # the nearest of a frame


@dataclass(slots=True)
class _Point:
    place: complex
    """In the robot's frame."""
    is_near: bool
    since: Pose
    """Where odometry had the robot when it was first seen there."""
    is_robot: bool
    hits: int = 0
    misses: int = 0

    def has_come_along(self, robot: Pose) -> bool:
        x, y, _ = between(robot, self.since)
        left = complex(x, y) + self.place * cmath.rect(1.0, self.since[2] - robot[2])
        return self.hits >= _LEAST_HITS and abs(left - self.place) > _LEFT_BEHIND


class Body:
    """For one sensor of ranges and bearings. What moves with the robot is no landmark."""

    def __init__(self) -> None:
        self._points: list[_Point] = []
        self._is_first = True

    def without(self, frame: Frame, mounting: Mounting, robot: Pose) -> Frame:
        """The rest of `frame`, which was taken where odometry had `robot`."""
        table = np.frombuffer(frame.readings).reshape(len(frame.ids), -1)
        rows = enumerate(table[:, :3].tolist())
        polar = sorted((r, b, k) for k, (number, r, b) in rows if number < 0 < r and b == b)
        is_first, self._is_first = self._is_first, False
        for point in self._points:
            point.misses += 1
        self._points = known = [
            p for p in self._points if p.misses <= min(_MOST_MISSES[p.is_robot], p.hits)
        ]
        if not polar or polar[0][0] > _REACH:
            return frame
        seen: dict[int, _Point] = {}
        for distance, bearing, row in polar[:_MOST_POINTS]:
            place = complex(mounting.x, mounting.y) + cmath.rect(distance, bearing + mounting.yaw)
            if not (same := [p for p in known if abs(p.place - place) < _SAME_PLACE]):
                same = [_Point(place, distance <= _REACH, robot, is_first and distance < _CLOSE)]
                known += same
            seen[row], same[0].misses = same[0], 0
            same[0].hits += 1
        along = [p for p in seen.values() if not p.is_robot and p.has_come_along(robot)]
        if all(point.is_near for point in along):
            for point in along:
                point.is_robot = True
        else:  # the far landmarks stay too, so it is the wheels that slip
            self._points = [point for point in known if point.is_robot]
        kept = [k for k in range(len(table)) if not (k in seen and seen[k].is_robot)]
        return frame._replace(ids=[frame.ids[k] for k in kept], readings=table[kept].tobytes())
