"""A figure of eight among the landmarks or walls of any map, and a driver that follows it.

Turning both ways at changing speed is what makes every odometry bias observable.
"""

import cmath
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.geometry import Pose, between
from aladin_mhe.grid import UNKNOWN, WALL, OccupancyGrid, thinned
from aladin_mhe.landmarks import LandmarkMap

Points = NDArray[np.complex128]

CLEARANCE = 0.6
"""Metres between the route and the nearest landmark: a robot, a post and room to err."""

_SIZES = (3.0, 2.0, 1.2)  # m, half the length of the figure
_SIGHT = 4.0  # m: a landmark this close counts as seen
_ENOUGH_IN_SIGHT = 3
_MOST_CELLS = 1000  # along a side of the grid that is searched for room
_PHASE = np.linspace(0.0, math.tau, 240, endpoint=False)
_EIGHT = np.sin(_PHASE) + 0.5j * np.sin(2.0 * _PHASE)  # Gerono's lemniscate


class Route:
    """A closed path that keeps clear of the landmarks and, as far as it can, in sight of them."""

    def __init__(self, way: LandmarkMap | Points) -> None:
        """`way` is the landmarks, or the path itself."""
        if isinstance(way, LandmarkMap):
            way = _best_figure(np.array([complex(*at[:2]) for at in way.values()]))
        self.points = way
        """Along the path, as x + iy."""
        first = complex(self.points[0])
        heading = cmath.phase(self.points[1] - self.points[-1])
        self.start: Pose = (first.real, first.imag, heading)


class Driver:
    """Pure pursuit of a route. From elsewhere it heads straight for the nearest point."""

    def __init__(self, route: Route, speed: float = 0.5) -> None:
        self._points = route.points
        size = min(float(np.abs(route.points - route.points[0]).max()) / _SIZES[0], 1.0)
        self._speed = speed * size  # a small figure is driven in the same time as a large one
        self._lookahead = 0.4 * size
        self._target = 0

    def command(self, robot_in_map: Pose) -> tuple[float, float]:
        """The speed and turn rate to hold until the next call."""
        here = complex(*robot_in_map[:2])
        if abs(self._points[self._target] - here) > 2.0 * self._lookahead:
            self._target = int(np.abs(self._points - here).argmin())
        while abs(self._points[self._target] - here) < self._lookahead:
            self._target = (self._target + 1) % len(self._points)
        target = complex(self._points[self._target])
        ahead, left, _ = between(robot_in_map, (target.real, target.imag, 0.0))
        if ahead < 0.5 * abs(left):
            return 0.0, math.copysign(1.0, left)
        v = self._speed * (1.0 + 0.3 * math.sin(3.0 * math.tau * self._target / len(self._points)))
        return v, 2.0 * v * left / (ahead**2 + left**2)


def route_within(grid: OccupancyGrid) -> Route:
    """The figure in the widest clearing that has a wall on each side."""
    from scipy import ndimage

    cells, stride = thinned(grid.cells, _MOST_CELLS)
    walls = cells >= WALL
    room = ndimage.distance_transform_edt(~walls & (cells != UNKNOWN)) * stride * grid.resolution
    for turns in range(4):
        room *= np.rot90(np.maximum.accumulate(np.rot90(walls, turns)), -turns)
    sizes = np.minimum(room - CLEARANCE / 2, _SIZES[0])
    if sizes.max() < CLEARANCE / 2:
        raise InputError('the grid has no room between walls for a simulated robot to drive in')
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    return Route(grid.centres(stride * row, stride * column) + sizes.max() * _EIGHT)


def _best_figure(landmarks: Points) -> Points:
    """The first clear figure that is always in sight of enough landmarks, else the best seen."""
    wanted = min(_ENOUGH_IN_SIGHT, len(landmarks))
    # Beyond the last landmark there is always room, however dense the map.
    best = landmarks[landmarks.imag.argmax()] + 1j * (CLEARANCE + 0.6 * _SIZES[-1])
    best, best_score = best + _SIZES[-1] * _EIGHT, 0.0
    for centre, size in _places(landmarks):
        near = landmarks[np.abs(landmarks - centre) < size + _SIGHT]
        if not len(near) or np.abs(near - centre).min() < CLEARANCE:
            continue
        for eighth in range(4):
            figure = centre + size * cmath.rect(1.0, eighth * math.pi / 4) * _EIGHT
            distances = np.abs(figure[:, None] - near)
            score = np.minimum((distances < _SIGHT).sum(axis=1), wanted).mean()
            if distances.min() >= CLEARANCE and score > best_score:
                best, best_score = figure, score
            if best_score == wanted:
                return best
    return best


def _places(landmarks: Points) -> Iterator[tuple[complex, float]]:
    """Centres and sizes to try: large before small, and the middle of the map first."""
    middle = complex(np.round(landmarks.mean(), 1))
    anchors = landmarks[np.abs(landmarks - middle).argsort(kind='stable')[:8]]
    steps = [cmath.rect(radius, k * math.pi / 2) for radius in (1.0, 2.0) for k in range(4)]
    centres = [middle, *(anchor + step for anchor in anchors for step in steps)]
    return ((centre, size) for size, centre in itertools.product(_SIZES, centres))
