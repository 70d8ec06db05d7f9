"""Notices positions that are read in the wrong axes: x forward for z forward, or the reverse.

The distance between two sighted landmarks must be that in the map, wherever the robot is. Between
sightings at different times, odometry gives the robot's motion. So the test needs no estimate.
"""

import itertools
import math
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from aladin_mhe.counters import Counters
from aladin_mhe.geometry import Pose, compose
from aladin_mhe.io.messages.detection import Detection
from aladin_mhe.io.messages.frames import OPTICAL_IN_BODY
from aladin_mhe.io.messages.placement import Placement
from aladin_mhe.landmarks import landmark_id
from aladin_mhe.settings import SensorSettings

_PERIOD = 0.25  # s between the messages that are tested
_SPAN = 3.0  # s over which odometry is trusted
_MOST_LANDMARKS = 5  # of one message
_FEWEST_PAIRS, _MOST_PAIRS = 8, 60
_BODY_IN_OPTICAL = OPTICAL_IN_BODY.inverse()


class _Point(NamedTuple):
    """A landmark's x and y in the map, and in the odometry frame by either choice of axes."""

    time: float
    range: float
    robot: Sequence[float]
    mapped: Sequence[float]
    as_read: Sequence[float]
    otherwise: Sequence[float]


class AxesCheck:
    """Keeps the alarm `wrong_axes` raised while the other choice fits the map and ours does not."""

    def __init__(
        self,
        sensor: str,
        settings: SensorSettings,
        landmarks: Mapping[str, Sequence[float]],
        robot_in_odom: Callable[[], Pose],
        counters: Counters,
    ) -> None:
        self._sensor = sensor
        self._mounting = settings.x, settings.y, settings.yaw
        self._landmarks = landmarks
        self._robot_in_odom = robot_in_odom
        self._counters = counters
        self._time = -math.inf
        self._earlier: deque[_Point] = deque(maxlen=round(_SPAN / _PERIOD))
        self._fits: deque[str] = deque(maxlen=_MOST_PAIRS)
        self._raised = False

    def add(self, time: float, detections: Sequence[Detection], placement: Placement) -> None:
        if abs(time - self._time) < _PERIOD:
            return
        self._time = time
        if not (points := self._points(time, detections, placement)):
            return
        pairs = list(itertools.combinations(points, 2))
        if earlier := next((p for p in self._earlier if 0 < time - p.time <= _SPAN), None):
            pairs += [(earlier, point) for point in points]
        self._earlier.append(points[0])
        self._fits.extend(filter(None, itertools.starmap(_which_fits, pairs)))
        fits, total = Counter(self._fits), len(self._fits)
        if fits['other'] >= max(_FEWEST_PAIRS, 0.5 * total, 5 * fits['ours']):
            self._raised = True
            self._counters.raise_alarm('wrong_axes', self._advice(placement))
        elif self._raised and fits['ours'] > fits['other']:
            self._raised = False
            self._counters.clear_alarm('wrong_axes')

    def _points(
        self, time: float, detections: Sequence[Detection], placement: Placement
    ) -> list[_Point]:
        robot = self._robot_in_odom()
        sensor = compose(robot, placement.mounting[:3] if placement.mounting else self._mounting)
        other = placement.axes.compose(_BODY_IN_OPTICAL if placement.optical else OPTICAL_IN_BODY)
        points = []
        for detection in detections:
            mapped, position = self._landmarks.get(landmark_id(detection.id)), detection.position
            if mapped and position and 0.0 < (distance := math.hypot(*position)) < 1e6:
                seen = (axes.rotate(position) for axes in (placement.axes, other))
                as_read, otherwise = (compose(sensor, (x, y, 0.0))[:2] for x, y, _ in seen)
                points.append(_Point(time, distance, robot[:2], mapped[:2], as_read, otherwise))
                if len(points) == _MOST_LANDMARKS:
                    break
        return points

    def _advice(self, placement: Placement) -> str:
        ours, other, axes = ('z', 'x', 'body') if placement.optical else ('x', 'z', 'optical')
        remedy = f'{self._sensor}.axes={axes}'
        if placement.mounting:
            remedy = f"{self._sensor}.frame to the sensor's {axes} frame"
        return (
            f'positions from {self._sensor} are read with {ours} forward, but they fit the map '
            f'with {other} forward, so the pose is wrong: set {remedy}'
        )


def _which_fits(a: _Point, b: _Point) -> str:
    """`ours`, `other` or `neither`; empty if this pair cannot tell them apart."""
    tolerance = 0.05 + 0.02 * max(a.range, b.range) + 0.05 * math.dist(a.robot, b.robot)
    mapped = math.dist(a.mapped, b.mapped)
    ours = abs(math.dist(a.as_read, b.as_read) - mapped)
    other = abs(math.dist(a.otherwise, b.otherwise) - mapped)
    if abs(ours - other) < tolerance:
        return ''
    if min(ours, other) > max(tolerance, 0.25 * max(ours, other)):
        return 'neither'
    return 'ours' if ours < other else 'other'
