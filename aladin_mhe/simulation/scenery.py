"""What a lidar sees: walls, furniture and posts, and the occupancy grid of them."""

import cmath
import functools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aladin_mhe.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.simulation.route import CLEARANCE, Points, Route, route_within

POST_RADIUS = 0.08

_MARGIN = 1.5  # m, from the outermost landmark or bend of the route to a wall
_WALL = 0.1
_SKEW = cmath.rect(1.0, 0.1)  # a building's walls seldom follow the cells of its grid
_RESOLUTION = 0.05  # m, as slam_toolbox has it
_NEARBY = 6.0  # m from the start, along each axis
_ATTEMPTS = 200
_SQUARE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j])


class Solid(NamedTuple):
    """A box of `size` (length, width), or a cylinder of `size` (diameter,)."""

    name: str
    size: tuple[float, ...]
    x: float
    y: float
    yaw: float = 0.0

    def outline(self) -> Points:
        """The corners of a box, or points round a cylinder. The first is also the last."""
        length, *width = self.size
        if width:
            points = length * _SQUARE.real + 1j * width[0] * _SQUARE.imag
        else:
            points = length * np.exp(1j * np.linspace(0.0, math.tau, 33))
        return complex(self.x, self.y) + cmath.rect(0.5, self.yaw) * points


_OBSTACLES = {
    'shelf': (1.4, 0.4),
    'crate': (0.6, 0.6),
    'stray_carton': (0.4, 0.3),
    'barrel': (0.6,),
    # No detector can tell these from landmarks, so the estimator has to.
    'stray_post_0': (2 * POST_RADIUS,),
    'stray_post_1': (2 * POST_RADIUS,),
}


@dataclass(frozen=True)
class Site:
    """A place to drive in. A solid whose name begins with `stray` is on no map."""

    route: Route
    solids: Sequence[Solid]
    walls: OccupancyGrid | None = None
    """Those of a user's grid, which stand beside the solids."""

    @functools.cached_property
    def grid(self) -> OccupancyGrid:
        """As SLAM draws it: a cell is occupied if a surface that faces the route crosses it."""
        from scipy import ndimage

        if self.walls:
            return self.walls
        mapped = [solid for solid in self.solids if not solid.name.startswith('stray')]
        surfaces = np.concatenate([_traced(solid.outline()) for solid in mapped])
        corner = math.floor(surfaces.real.min() - 0.5), math.floor(surfaces.imag.min() - 0.5)
        blank = OccupancyGrid(np.zeros((1, 1), np.int8), _RESOLUTION, (*corner, 0.0))
        rows, columns = blank.indices(surfaces)
        crossed = np.zeros((rows.max() + 10, columns.max() + 10), bool)
        crossed[rows, columns] = True
        spaces, _ = ndimage.label(~crossed)
        free = spaces == spaces[blank.indices(self.route.points[0])]
        seen = crossed & ndimage.binary_dilation(free, np.ones((3, 3)))
        cells = np.select([free, seen], [FREE, OCCUPIED], UNKNOWN)
        return OccupancyGrid(cells, _RESOLUTION, blank.origin)


def site_of(landmarks: LandmarkMap, grid: OccupancyGrid | None, post_radius: float) -> Site:
    """Among the walls of `grid`, or else in a room."""
    if not grid:
        return room(landmarks, post_radius)
    return Site(route_within(grid), _posts(landmarks, post_radius), grid)


def room(landmarks: LandmarkMap, post_radius: float = POST_RADIUS) -> Site:
    """A furnished room round the route, with a post at each landmark."""
    route = Route(landmarks)
    return Site(route, [*scenery(landmarks, route), *_posts(landmarks, post_radius)])


def corridor(length: float = 60.0, width: float = 2.0) -> Site:
    """Two bare walls. The route leaves one end, and turns round at the other."""
    walls = _walls(complex(-_MARGIN, -width / 2), complex(length + _MARGIN, width / 2))
    out = np.arange(0.0, length, 0.05)
    way = np.concatenate([out + 0.2j * np.sin(out), out[::-1] - 0.2j * np.sin(out[::-1])])
    return Site(Route(_SKEW * np.roll(way, -1)), walls)


def _posts(landmarks: LandmarkMap, radius: float) -> list[Solid]:
    return [Solid(f'post_{name}', (2 * radius,), *at[:2]) for name, at in landmarks.items()]


def scenery(landmarks: LandmarkMap, route: Route) -> list[Solid]:
    """The same for the same map. An obstacle for which there is no room is left out."""
    taken = np.append(route.points, [complex(*at[:2]) for at in landmarks.values()])
    square = taken / _SKEW
    low = complex(square.real.min() - _MARGIN, square.imag.min() - _MARGIN)
    high = complex(square.real.max() + _MARGIN, square.imag.max() + _MARGIN)
    solids = _walls(low, high)
    chance, room = random.Random(0), np.full(len(taken), CLEARANCE)
    for name, size in _OBSTACLES.items():
        reach = math.hypot(*size) / 2
        for _ in range(_ATTEMPTS):
            x, y = (start + chance.uniform(-_NEARBY, _NEARBY) for start in route.start[:2])
            gaps = complex(x, y) / _SKEW - low, high - complex(x, y) / _SKEW
            inside = all(min(gap.real, gap.imag) > reach + CLEARANCE for gap in gaps)
            if inside and (abs(taken - complex(x, y)) > reach + room).all():
                solids.append(Solid(name, size, x, y, chance.uniform(0.0, math.pi)))
                taken, room = np.append(taken, complex(x, y)), np.append(room, reach + CLEARANCE)
                break
    return solids


def _walls(low: complex, high: complex) -> list[Solid]:
    """Round a rectangle with these corners, turned by the skew."""
    span, middle = high - low, (low + high) / 2
    sides = {
        'south': ((span.real, _WALL), complex(middle.real, low.imag)),
        'north': ((span.real, _WALL), complex(middle.real, high.imag)),
        'west': ((_WALL, span.imag), complex(low.real, middle.imag)),
        'east': ((_WALL, span.imag), complex(high.real, middle.imag)),
    }
    return [
        Solid(f'{name}_wall', size, (at * _SKEW).real, (at * _SKEW).imag, cmath.phase(_SKEW))
        for name, (size, at) in sides.items()
    ]


def _traced(outline: Points) -> Points:
    """Points along it, several to a cell."""
    lengths = np.append(0.0, np.abs(np.diff(outline)).cumsum())
    return np.interp(np.arange(0.0, lengths[-1], _RESOLUTION / 4), lengths, outline)
