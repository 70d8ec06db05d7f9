"""A 2-D lidar that sweeps while the robot moves, among walls and people."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.geometry import Pose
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
_BRIGHT, _DULL = 1000.0, 100.0  # intensities, of a post and of all else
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
        on_people = _to_circles(origins, directions, self._crowd(times[0], origins[0]), _PERSON)
        ranges = np.minimum.reduce([on_posts, on_walls, on_people])
        ranges[np.cos(self._angles + s.yaw) < -math.cos(s.body / 2)] = _BODY
        intensities = np.where((ranges == on_posts) & np.isfinite(ranges), _BRIGHT, _DULL)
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


def _to_circles(
    origins: Points, directions: Points, centres: Points, radii: Array | float
) -> Array:
    """The range along each beam to the first that it meets."""
    seen = (centres - origins[:, None]) * directions.conj()[:, None]
    with np.errstate(invalid='ignore'):
        return _nearest(seen.real - np.sqrt(radii**2 - seen.imag**2))


def _to_edges(origins: Points, directions: Points, starts: Points, ends: Points) -> Array:
    a, b = ((points - origins[:, None]) * directions.conj()[:, None] for points in (starts, ends))
    with np.errstate(invalid='ignore', divide='ignore'):
        crossings = (a.imag * b.real - b.imag * a.real) / (a.imag - b.imag)
    return _nearest(np.where(a.imag * b.imag <= 0.0, crossings, math.nan))


def _nearest(ranges: Array) -> Array:
    return ranges.min(axis=1, where=ranges > 0.0, initial=math.inf)
