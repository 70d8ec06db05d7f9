"""A 2-D lidar that sweeps while the robot moves, among walls and people."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.geometry import Pose
from aladin_mhe.grid import WALL, OccupancyGrid
from aladin_mhe.io.scans.scan import Scan
from aladin_mhe.settings.declare import check_fields, setting
from aladin_mhe.simulation.route import Points
from aladin_mhe.simulation.scenery import Site
from aladin_mhe.simulation.settings import like

Array = NDArray[np.float64]

_NEAREST = 0.1  # m
_BODY = 0.25  # m, the range of a beam that ends on the robot
_PERSON, _WALKING = 0.2, 1.0  # radius in m, and speed in m/s
_CROWD = 5.0  # m, the side of the square round the robot that people keep to
_CROWD_DEPTH = 0.56 * _CROWD - 2 * _PERSON  # the mean length of a beam among them
_DULL = 0.1  # the intensity of all else, as a share of a post's
_STEPS_AT_ONCE = 40  # along each beam through a grid
_POSES_KEPT = 2.0  # s


@dataclass(frozen=True, kw_only=True)
class LidarSettings:
    rate: float = setting(10.0, 'Scans.', 'Hz', (1.0, 1000.0))
    beams: int = setting(720, 'In a scan.', '', (2, 100_000))
    field_of_view: float = setting(math.tau, 'Centred on zero bearing.', 'rad', (0.01, math.tau))
    max_range: float = setting(12.0, 'Farther surfaces give no return.', 'm', (1.0, 1000.0))
    range_noise: float = setting(0.01, 'Standard deviation of a beam.', 'm', (0.0, 1.0))
    sweep: float = setting(1.0, 'Share of a period that a turn takes.', '', (0.0, 1.0))
    backwards: bool = setting(False, 'Beams run back in time from the stamp, but claim not to.')
    lag: float = setting(0.0, 'The stamp is this much too late.', 's', (0.0, 0.5))
    people: float = setting(0.0, 'Share of beams that end on walking people.', '', (0.0, 0.9))
    body: float = setting(0.0, 'The angle astern that the robot hides.', 'rad', (0.0, 6.0))
    post_intensity: float = setting(1000.0, 'Of a beam that ends on a post.', '', (0.0, 1e13))
    x: float = like('sensor.x')
    y: float = like('sensor.y')
    yaw: float = like('sensor.yaw')

    def __post_init__(self) -> None:
        check_fields(self)


class Lidar:
    """Turns a stream of true poses into a stream of scans."""

    def __init__(self, site: Site, settings: LidarSettings, seed: int = 0) -> None:
        s = self._settings = settings
        self._random = np.random.default_rng([seed, s.beams])
        self._grid = site.walls
        edges = [solid.outline() for solid in site.solids if len(solid.size) == 2]
        self._starts = np.array([corners[:-1] for corners in edges], complex).ravel()
        self._ends = np.array([corners[1:] for corners in edges], complex).ravel()
        cylinders = [solid for solid in site.solids if len(solid.size) == 1]
        self._centres = np.array([complex(solid.x, solid.y) for solid in cylinders], complex)
        self._radii = np.array([solid.size[0] / 2 for solid in cylinders])
        count = round(-math.log(1.0 - s.people) * _CROWD**2 / (2 * _PERSON * _CROWD_DEPTH))
        self._people = _CROWD * (self._random.random(count) + 1j * self._random.random(count))
        self._paces = _WALKING * np.exp(1j * math.tau * self._random.random(count))
        self._step = s.field_of_view / s.beams
        self._angles = self._step * (np.arange(s.beams) - (s.beams - 1) / 2)
        self._beam_time = s.sweep / s.rate * self._step / math.tau
        self._poses: deque[tuple[float, ...]] = deque()
        self._next = 0

    def update(self, time: float, robot_in_map: Pose) -> list[Scan]:
        """The scans that have been swept and stamped by `time`."""
        s, poses = self._settings, self._poses
        if not poses or not 0.0 <= time - poses[-1][0] < _POSES_KEPT:
            poses.clear()
            self._next = math.ceil(time * s.rate)
        poses.append((time, *robot_in_map))
        while poses[0][0] < time - _POSES_KEPT:
            poses.popleft()
        scans, sweep = [], self._beam_time * np.arange(s.beams)
        while (start := self._next / s.rate) + sweep[-1] + s.lag <= time + 1e-6:
            times = start + (sweep[::-1] if s.backwards else sweep)
            scans.append(self._scan(times))
            self._next += 1
        return scans

    def _scan(self, times: Array) -> Scan:
        s, (known, x, y, yaw) = self._settings, np.array(self._poses).T
        heading = np.exp(1j * np.interp(times, known, np.unwrap(yaw)))
        origins = np.interp(times, known, x + 1j * y) + heading * complex(s.x, s.y)
        directions = heading * np.exp(1j * (self._angles + s.yaw))
        near = np.abs(self._centres - origins[0]) < s.max_range + self._radii
        on_posts = _to_circles(origins, directions, self._centres[near], self._radii[near])
        on_walls = _to_edges(origins, directions, self._starts, self._ends)
        people = self._crowd(times[0], origins[0])
        on_people = _to_circles(origins, directions, people, np.full(len(people), _PERSON))
        ranges = np.minimum.reduce([on_posts, on_walls, on_people])
        if self._grid:
            ranges = np.minimum(ranges, _to_cells(origins, directions, self._grid, s.max_range))
        ranges[np.cos(self._angles + s.yaw) < -math.cos(s.body / 2)] = _BODY
        intensities = s.post_intensity * np.where(
            (ranges == on_posts) & (ranges < math.inf), 1, _DULL
        )
        ranges += self._random.normal(0.0, s.range_noise, s.beams)
        ranges[ranges > s.max_range] = math.inf
        return Scan(
            float(times[0] + s.lag),
            ranges.astype(np.float32),
            float(self._angles[0]),
            self._step,
            self._beam_time,
            _NEAREST,
            s.max_range,
            intensities.astype(np.float32),
        )

    def _crowd(self, time: float, lidar: complex) -> Points:
        """Each walks straight on. One who leaves the square comes in on its other side."""
        offsets = (self._people + time * self._paces - lidar).view(float) % _CROWD - _CROWD / 2
        return lidar + offsets.view(complex)[np.abs(offsets.view(complex)) > 2 * _PERSON]


def _to_circles(origins: Points, directions: Points, centres: Points, radii: Array) -> Array:
    """The range along each beam to the first that it meets."""
    beams, hit = np.nonzero(np.abs(_aside(origins, directions, centres)) < radii)
    seen = (centres[hit] - origins[beams]) / directions[beams]
    ranges = seen.real - np.sqrt(np.abs(radii[hit] ** 2 - seen.imag**2))
    return _nearest(len(origins), beams, ranges)


def _to_edges(origins: Points, directions: Points, starts: Points, ends: Points) -> Array:
    start_is_left, end_is_left = (_aside(origins, directions, at) > 0.0 for at in (starts, ends))
    beams, hit = np.nonzero(start_is_left != end_is_left)
    a, b = ((at[hit] - origins[beams]) / directions[beams] for at in (starts, ends))
    return _nearest(len(origins), beams, (a.imag * b.real - b.imag * a.real) / (a.imag - b.imag))


def _to_cells(origins: Points, directions: Points, grid: OccupancyGrid, reach: float) -> Array:
    """A beam ends level with the centre of the first wall cell that it enters."""
    ranges, steps = np.full(len(origins), math.inf), np.arange(0.0, reach, grid.resolution / 2)
    for first in range(0, len(steps), _STEPS_AT_ONCE):
        beams = np.flatnonzero(np.isinf(ranges))
        points = origins[beams, None] + directions[beams, None] * steps[first:][:_STEPS_AT_ONCE]
        walls = grid.at(points) >= WALL
        hit = walls.any(axis=1)
        centres = grid.centres(*grid.indices(points[hit, walls[hit].argmax(axis=1)]))
        ranges[beams[hit]] = ((centres - origins[beams[hit]]) / directions[beams[hit]]).real
    return ranges


def _aside(origins: Points, directions: Points, points: Points) -> Array:
    """For each beam, how far to its left each point lies."""
    lines = np.column_stack([-directions.imag, directions.real, -(origins / directions).imag])
    return np.asarray(lines @ np.array([points.real, points.imag, np.ones(len(points))]))


def _nearest(count: int, beams: NDArray[np.intp], ranges: Array) -> Array:
    nearest = np.full(count, math.inf)
    np.minimum.at(nearest, beams[ranges > 0.0], ranges[ranges > 0.0])
    return nearest
