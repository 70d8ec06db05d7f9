"""A large simulated site, driven at random along its aisles. Hours take seconds to make."""

import math
from dataclasses import replace

import numpy as np

from aladin_mhe.landmarks import LandmarkMap
from benchmarks.datasets import Dataset

SPACING = 5.0  # m between landmarks, roughly
PERIOD, SPEED, REACH = 0.1, 1.0, 6.0  # s, m/s, m

_AISLE = 2 * SPACING  # between crossings
_TURN_STEPS = 20


def simulate_site(
    landmarks: int, seconds: float, seed: int = 0, ids: bool = True, jitter: float = 1.5
) -> Dataset:
    """Landmarks lie up to `jitter` metres off a square grid. The noise is the default settings'."""
    from scipy.spatial import cKDTree

    random = np.random.default_rng(seed)
    side = math.ceil(math.sqrt(landmarks))
    places = SPACING * (np.array(np.divmod(np.arange(landmarks), side)).T + 0.5)
    places += random.uniform(-jitter, jitter, places.shape)
    steps = round(seconds / PERIOD)
    v, omega = _commands(random, steps, (math.ceil(landmarks / side) // 2, side // 2)).T
    yaw = np.append(0.0, np.cumsum(omega * PERIOD))[:-1]
    path = np.append(0.0, np.cumsum(v * PERIOD * np.exp(1j * yaw)))[:-1]
    times = PERIOD * np.arange(steps)

    here = cKDTree(np.column_stack([path.real, path.imag]))
    pairs = here.sparse_distance_matrix(cKDTree(places), REACH, output_type='ndarray')
    pairs.sort(order=['i', 'j'])
    step, seen = pairs['i'], pairs['j']
    offsets = ((places @ [1, 1j])[seen] - path[step]) * np.exp(-1j * yaw[step])
    ranges = abs(offsets) + random.normal(0.0, np.hypot(0.05, 0.01 * abs(offsets)))
    bearings = np.angle(offsets) + random.normal(0.0, 0.02, len(seen))
    wrong = random.random(len(seen)) < 0.01
    ranges[wrong], bearings[wrong] = random.uniform((0.5, -3.1), (REACH, 3.1), (wrong.sum(), 2)).T

    distance, turned = abs(v) * PERIOD, abs(omega) * PERIOD
    v = v / 1.02 + random.normal(0.0, np.sqrt(0.005**2 * PERIOD + 0.03**2 * distance)) / PERIOD
    yaw_variance = 0.005**2 * PERIOD + 0.02**2 * distance + 0.03**2 * turned
    omega = omega / 0.97 + 0.003 + random.normal(0.0, np.sqrt(yaw_variance)) / PERIOD
    site = Dataset(
        'site',
        f'{landmarks} landmarks, {seconds / 3600:.3g} h',
        np.column_stack([times, v, omega]),
        np.column_stack([times[step], seen + 1, ranges, bearings]),
        LandmarkMap(dict(enumerate(places.tolist(), 1))),
        np.column_stack([times, path.real, path.imag, np.angle(np.exp(1j * yaw))]),
    )
    if ids:
        return site
    from benchmarks.anonymous_run import AnonymousRun

    return AnonymousRun(**vars(replace(site, observations=site.observations * [1, np.nan, 1, 1])))


def simulate_circles(seconds: float, seed: int = 0) -> Dataset:
    """A steady 0.5 m/s, which odometry reads with 4 % of noise. Nothing is miscalibrated."""
    random, speed, radius = np.random.default_rng(seed), 0.5, 4.0
    places = np.append(6.5 * np.exp(0.25j * np.pi * np.arange(8)), [1 + 0.5j, -1.2j, -1.5 + 1j])
    times = np.arange(0.0, seconds, PERIOD)
    heading = np.exp(1j * speed / radius * times)
    path = -1j * radius * heading
    offsets = ((places - path[:, None]) / heading[:, None])[::2]
    frame, seen = np.nonzero(abs(offsets) < REACH)
    polar = np.column_stack([abs(offsets[frame, seen]), np.angle(offsets[frame, seen])])
    twists = random.normal((speed, speed / radius), (0.04 * speed, 0.01), (len(times), 2))
    return Dataset(
        'circles',
        f'circles, {seconds / 60:.0f} min',
        np.column_stack([times, twists]),
        np.column_stack([times[2 * frame], seen + 1, random.normal(polar, (0.03, 0.01))]),
        LandmarkMap({k: (place.real, place.imag) for k, place in enumerate(places, 1)}),
        np.column_stack([times, path.real, path.imag, np.angle(heading)]),
    )


def _commands(random: np.random.Generator, steps: int, size: tuple[int, int]) -> np.ndarray:
    """Rows of v and omega. At each crossing the robot prefers the way that it has used least."""
    rows, visits, here, heading = [], {}, 0j, 1 + 0j
    while len(rows) < steps:
        ways = [heading * turn for turn in (1, 1j, -1j)]
        ways = [
            w for w in ways if 0 <= (here + w).real <= size[0] and 0 <= (here + w).imag <= size[1]
        ]
        way = min(
            ways, key=lambda w: visits.get(2 * here + w, 0) + 0.3 * (w != heading) + random.random()
        )
        if way != heading:
            rows += [(0.0, np.angle(way / heading) / (_TURN_STEPS * PERIOD))] * _TURN_STEPS
        rows += [(SPEED, 0.0)] * round(_AISLE / SPEED / PERIOD)
        visits[2 * here + way] = visits.get(2 * here + way, 0) + 1
        here, heading = here + way, way
    return np.array(rows[:steps])
