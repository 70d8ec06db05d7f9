"""What a lidar sees besides the landmarks: walls, and obstacles that are on no map."""

import math
import random
from typing import NamedTuple

import numpy as np

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.simulation.route import CLEARANCE, Route

POST_RADIUS = 0.08

_MARGIN = 1.5  # m, from the outermost landmark or bend of the route to a wall
_WALL = 0.1
_NEARBY = 6.0  # m from the start, along each axis
_ATTEMPTS = 200


class Solid(NamedTuple):
    """A box of `size` (length, width), or a cylinder of `size` (diameter,)."""

    name: str
    size: tuple[float, ...]
    x: float
    y: float
    yaw: float = 0.0


_OBSTACLES = {
    'shelf': (1.4, 0.4),
    'crate': (0.6, 0.6),
    'carton': (0.4, 0.3),
    'barrel': (0.6,),
    # No detector can tell these from landmarks, so the estimator has to.
    'stray_post_0': (2 * POST_RADIUS,),
    'stray_post_1': (2 * POST_RADIUS,),
}


def scenery(landmarks: LandmarkMap, route: Route) -> list[Solid]:
    """The same for the same map. An obstacle for which there is no room is left out."""
    taken = np.append(route.points, [complex(*at[:2]) for at in landmarks.values()])
    west, east = float(taken.real.min() - _MARGIN), float(taken.real.max() + _MARGIN)
    south, north = float(taken.imag.min() - _MARGIN), float(taken.imag.max() + _MARGIN)
    solids = [
        Solid('south_wall', (east - west, _WALL), (west + east) / 2, south),
        Solid('north_wall', (east - west, _WALL), (west + east) / 2, north),
        Solid('west_wall', (_WALL, north - south), west, (south + north) / 2),
        Solid('east_wall', (_WALL, north - south), east, (south + north) / 2),
    ]
    chance, room = random.Random(0), np.full(len(taken), CLEARANCE)
    for name, size in _OBSTACLES.items():
        reach = math.hypot(*size) / 2
        for _ in range(_ATTEMPTS):
            x, y = (start + chance.uniform(-_NEARBY, _NEARBY) for start in route.start[:2])
            inside = min(x - west, east - x, y - south, north - y) > reach + CLEARANCE
            if inside and (abs(taken - complex(x, y)) > reach + room).all():
                solids.append(Solid(name, size, x, y, chance.uniform(0.0, math.pi)))
                taken, room = np.append(taken, complex(x, y)), np.append(room, reach + CLEARANCE)
                break
    return solids
