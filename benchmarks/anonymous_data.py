"""Loaders for the public data whose landmarks have no ids, or have had them removed.

Raw scans go through `detect`, by default with the example settings.
"""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from aladin_mhe.geometry import ORIGIN, compose
from aladin_mhe.io.parameters import read_settings
from aladin_mhe.io.scans import detect
from aladin_mhe.landmarks import LandmarkMap, landmark_id
from aladin_mhe.settings import SensorSettings
from benchmarks import datasets
from benchmarks.anonymous_run import AnonymousRun
from benchmarks.datasets import CHECKOUT, _by_time, _existing, _read_dat, _read_mat, data_dir
from benchmarks.peers import Array

CREDITS = {
    'utc': 'Universite de Technologie de Compiegne, GitHub Victordmss/ARS4_urbanNav',
    'enmt': 'ENMT482 course data, GitHub noahwalle/autonomous-robotics',
    'lego': "Claus Brenner's SLAM lectures",
    'unsw': 'Jose Guivant, UNSW',
    'victoria': 'Victoria Park: Guivant and Nebot, with detections by Erik Zamora',
}

Scans = Iterator[tuple[float, Any]]
"""Each a time, and an object with the fields of a LaserScan."""

_NO_TRUTH = np.empty((0, 4))
_ENMT_JUMPS = (270, 290), (315, 325), (350, 365)  # s
_LEGO_TICK, _LEGO_TRACK, _LEGO_SCANNER = 0.349e-3, 0.171, 0.03  # m
_UNSW_AT_REST, _UNSW_POLE_SPACING = 10.0, 0.3  # s, m
_TRUCK_WHEELBASE, _TRUCK_ENCODER, _TRUCK_ANTENNA = 2.83, 0.76, (3.78, 0.5)  # m


def load_woods(path: Path | None = None) -> AnonymousRun:
    run = datasets.load_woods(path)
    return _without_ids(run, run.observations)


def load_mrclam(robot: int, folder: Path | None = None) -> AnonymousRun:
    """The other robots, and misread barcodes, stay in as clutter."""
    folder = folder or data_dir() / 'mrclam' / 'MRCLAM_Dataset6'
    seen = _by_time(_read_dat(folder / f'Robot{robot}_Measurement.dat', 4))
    subjects = {code: subject for subject, code in _read_dat(folder / 'Barcodes.dat', 2).tolist()}
    seen[:, 1] = [subjects.get(code, math.nan) for code in seen[:, 1]]
    return _without_ids(datasets.load_mrclam(robot, folder), seen)


def load_utc(folder: Path | None = None, seconds: float = 49.0) -> AnonymousRun:
    """After 49 s, the reference poses and the map part by up to 1.3 m."""
    folder = folder or data_dir() / 'utc_poles'
    names = 'longitudinal_speeds', 'angular_velocities', 'lidar_poles', 'reference_poses', 'map'
    *tables, places = (
        np.loadtxt(_existing(folder / f'{name}.csv'), delimiter=',', skiprows=1, ndmin=2)
        for name in names
    )
    for table in tables:
        table[:, 0] /= 1e6
    end = tables[0][0, 0] + seconds
    speeds, turns, poles, truth = (_by_time(table[table[:, 0] <= end]) for table in tables)
    times, x, y = poles.T
    return AnonymousRun(
        'utc',
        folder.name,
        np.column_stack([speeds, np.interp(speeds[:, 0], *turns.T)]),
        _observations(times, np.hypot(x, y), np.arctan2(y, x)),
        _numbered(places.tolist()),
        truth,
    )


def load_enmt(folder: Path | None = None) -> AnonymousRun:
    """The truth is a SLAM reference, less the spells in which it jumps."""
    folder = folder or data_dir() / 'enmt482_aruco'
    rows, places = (
        np.genfromtxt(_existing(folder / name), delimiter=',', skip_header=1)
        for name in ('data.csv', 'beacon_map.csv')
    )
    rows[:, 0] = (rows[:, 0] - rows[0, 0]) / 1e9
    times, x, y = rows[np.isfinite(rows[:, 9])][:, [0, 10, 11]].T
    rows = rows[np.append(True, np.diff(rows[:, 0]) > 0)]
    yaws, steps = np.unwrap(rows[:, 8]), np.diff(rows[:, 6] + 1j * rows[:, 7])
    forward = (steps * np.exp(-0.5j * (yaws[:-1] + yaws[1:]))).real
    velocities = np.column_stack([forward, np.diff(yaws)]) / np.diff(rows[:, :1], axis=0)
    jumps = [(start < rows[:, 0]) & (rows[:, 0] < end) for start, end in _ENMT_JUMPS]
    return AnonymousRun(
        'enmt',
        folder.name,
        np.column_stack([rows[:-1, 0], velocities]),
        _observations(times, np.hypot(x, y), np.arctan2(y, x)),
        _numbered(places[:, 1:3].tolist()),
        rows[~np.any(jumps, axis=0)][:, [0, 3, 4, 5]],
    )


def load_lego(folder: Path | None = None, sensor: SensorSettings | None = None) -> AnonymousRun:
    folder = folder or data_dir() / 'lego_robot4'
    motors = _lego_rows(folder, 'motors', (1, 2, 6))
    motors = motors[np.append(True, np.diff(motors[:, 0]) > 0)]
    times = motors[:, 0] / 1e3
    left, right = _LEGO_TICK * np.diff(motors[:, 1:], axis=0).T / np.diff(times)
    velocities = np.column_stack([(left + right) / 2, (right - left) / _LEGO_TRACK])
    reference = _lego_rows(folder, 'reference', (1, 2, 3)) / 1e3
    scanner = (*reference[0, 1:].tolist(), math.radians(213.0))
    return AnonymousRun(
        'lego',
        folder.name,
        np.column_stack([times, np.vstack([velocities, [0.0, 0.0]])]),
        _detections(lego_scans(folder), sensor or example_sensor('lego')),
        _numbered((_lego_rows(folder, 'landmarks', (2, 3)) / 1e3).tolist()),
        _NO_TRUTH,
        start=compose(scanner, (-_LEGO_SCANNER, 0.0, 0.0)),
        reference=reference,
        reference_point=(_LEGO_SCANNER, 0.0),
        fit='similarity',  # the reference is 10 % too large
    )


def lego_scans(folder: Path | None = None) -> Scans:
    step = math.tau / 1024
    for row in _lego_rows(folder or data_dir() / 'lego_robot4', 'scan', range(1, 663)) / 1e3:
        yield row[0], _scan(-330 * step - math.radians(4.0), step, 0.0205, 5.6, row[2:])


def load_unsw(folder: Path | None = None, sensor: SensorSettings | None = None) -> AnonymousRun:
    """The map is what the vehicle sees while it stands at the start, which is the origin."""
    folder, sensor = folder or data_dir() / 'unsw_poles', sensor or example_sensor('unsw')
    speed, imu = _unsw_record(folder, 'Speed', 'Vel'), _unsw_record(folder, 'IMU', 'IMU')
    seen = _detections(unsw_scans(folder), sensor)
    times = speed['times'][0] / 1e4
    early = seen[seen[:, 0] < times[0] + _UNSW_AT_REST]
    points = complex(sensor.x, sensor.y) + early[:, 2] * np.exp(1j * (early[:, 3] + sensor.yaw))
    return AnonymousRun(
        'unsw',
        folder.name,
        np.column_stack([times, speed['speeds'][0], np.zeros_like(times)]),  # no wheel turn rate
        seen,
        _numbered(_steady_places(points, len(np.unique(early[:, 0])))),
        _NO_TRUTH,
        np.column_stack([imu['times'][0] / 1e4, -imu['DATAf'][5]]),
        start=ORIGIN,
    )


def unsw_scans(folder: Path | None = None) -> Scans:
    laser = _unsw_record(folder or data_dir() / 'unsw_poles', 'Laser', 'dataL')
    for time, words in zip(laser['times'][0] / 1e4, laser['Scans'].T, strict=True):
        yield time, _scan(math.pi / 2, -math.pi / 360, 0.0, 80.0, (words & 8191) / 100, words >> 13)


def load_victoria(folder: Path | None = None) -> AnonymousRun:
    """It has no map. The GPS has jumps, so look at the median of `errors` as well."""
    folder = folder or data_dir() / 'victoria_park'
    data = _read_mat(folder / 'VictoriaParkSinSincronizar.mat', 'time u TLsr zt')
    gps = _read_mat(folder / 'aa3_gpsx.mat', 'timeGps Lo_m La_m')
    wheel_speed, steering = data['u']
    curvature = np.tan(steering) / _TRUCK_WHEELBASE
    v = wheel_speed / (1.0 - _TRUCK_ENCODER * curvature)
    frames = zip(data['TLsr'].ravel(), data['zt'].ravel(), strict=True)
    trees = [(time, r, angle - math.pi / 2) for time, frame in frames for r, angle, _ in frame.T]
    return AnonymousRun(
        'victoria',
        folder.name,
        _by_time(np.column_stack([data['time'].ravel(), v, v * curvature])),
        _observations(*np.transpose(trees)),
        LandmarkMap({}),
        _NO_TRUTH,
        start=ORIGIN,
        reference=np.column_stack(
            [gps['timeGps'].ravel() / 1e3, gps['Lo_m'].ravel(), gps['La_m'].ravel()]
        ),
        reference_point=_TRUCK_ANTENNA,
    )


def _without_ids(run: datasets.Dataset, seen: Array) -> AnonymousRun:
    names = {number: landmark_id(number) for number in set(np.nan_to_num(seen[:, 1]).tolist())}
    ids = [name if (name := names.get(number)) in run.landmarks else '' for number in seen[:, 1]]
    observations = _observations(*seen[:, [0, 2, 3]].T)
    return AnonymousRun(
        *(run.family, run.name, run.odometry, observations, run.landmarks, run.truth),
        true_ids=np.array(ids, object),
    )


def _observations(times: Array, ranges: Array, bearings: Array) -> Array:
    return np.column_stack([times, np.full(len(times), np.nan), ranges, bearings])


def _numbered(places: Iterable[Any]) -> LandmarkMap:
    return LandmarkMap(dict(enumerate(places, 1)))


def example_sensor(family: str) -> SensorSettings:
    return read_settings(CHECKOUT / 'config' / 'examples' / f'{family}.yaml').by_sensor['sensor']


def _scan(
    first: float, step: float, least: float, most: float, ranges: Array, intensities: Any = ()
) -> Any:
    return SimpleNamespace(
        angle_min=first,
        angle_increment=step,
        time_increment=0.0,
        range_min=least,
        range_max=most,
        ranges=ranges,
        intensities=intensities,
    )


def _detections(scans: Scans, sensor: SensorSettings) -> Array:
    rows = [(time, one.range, one.bearing) for time, scan in scans for one in detect(scan, sensor)]
    return _observations(*np.reshape(rows, (-1, 3)).T)


def _steady_places(points: Any, scans: int) -> Iterator[tuple[float, float]]:
    """The middle of each group of points that most of the scans have added to."""
    while len(points):
        near = abs(points - points[0]) < _UNSW_POLE_SPACING
        if near.sum() > scans / 2:
            yield points[near].real.mean(), points[near].imag.mean()
        points = points[~near]


def _one_file(folder: Path, pattern: str) -> Path:
    return _existing(min(folder.glob(pattern), default=folder / pattern))


def _lego_rows(folder: Path, name: str, columns: Iterable[int]) -> Array:
    return np.loadtxt(_one_file(folder, f'*_{name}.txt'), usecols=tuple(columns), ndmin=2)


def _unsw_record(folder: Path, prefix: str, variable: str) -> Any:
    return _read_mat(_one_file(folder, f'{prefix}_*.mat'), variable)[variable][0, 0]
