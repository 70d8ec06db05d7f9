"""Reads a CSV folder: odometry, and any of observations, gyro, fixes, map and ground truth."""

import logging
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.io.array_log import FIX_COLUMNS, ArrayLog
from aladin_mhe.io.csv_folder import rows
from aladin_mhe.io.csv_folder.observations import NO_OBSERVATIONS, read_observations
from aladin_mhe.io.sensors import NONE, all_sensors, fix_sensors, sees_landmarks
from aladin_mhe.settings import Settings

_LEAST_STEPS = 5  # between fixes, in which the robot drove
_IN_DEGREES = 2e-3  # of the way driven. A degree is 1e5 m, and noise lengthens the steps of fixes

logger = logging.getLogger(__name__)


def is_csv_folder(path: Path) -> bool:
    return path.is_dir() and any(
        rows.find(path, name).exists() for name in ('odometry', 'observations')
    )


def read_csv_folder(folder: Path, settings: Settings) -> ArrayLog:
    """Read the folder whole, since its rows may be in any order."""
    skipped: Counter[str] = Counter()
    has_gyro = settings.imu_topic != NONE and rows.find(folder, 'imu').exists()
    has_fixes = rows.find(folder, 'fixes').exists() and not any(
        all_sensors(settings)[name].topic == NONE for name in fix_sensors(settings)
    )
    if has_gyro:
        table = rows.read(folder, 'odometry', ('time', 'v'), usual=('omega',))
        rows.name_unread_columns(table, 'omega')
    else:
        table = rows.read(folder, 'odometry', ('time', 'v', 'omega'))
    odometry, order = rows.in_time_order(table, ('v', 'omega'), 's', skipped)
    if not len(odometry):
        raise InputError(f'{table.path} has no rows')
    rows.check_odometry_rate(table, odometry[:, 0])
    unit = rows.evident_unit(table.numbers['time'][order], 's')

    seen = NO_OBSERVATIONS
    if rows.find(folder, 'observations').exists() or not (has_fixes or settings.initial_pose):
        seen = read_observations(folder, settings, odometry, unit, skipped)
    elif not has_fixes:
        logger.warning('%s has no observations.csv. Going by odometry alone', folder)
    log = ArrayLog(odometry, seen.sightings, seen.ids, seen.sensors, columns=seen.columns)
    log.of_landmarks = any(map(sees_landmarks, settings.by_sensor.values()))

    if has_gyro:
        table = rows.read(folder, 'imu', ('time', 'omega'))
        log.gyro, _ = rows.in_time_order(table, ('omega',), unit, skipped)
        rows.check_overlap(table, log.gyro, odometry)
    if has_fixes:
        _add_fixes(log, folder, settings, unit, skipped)
    if rows.find(folder, 'ground_truth').exists():
        table = rows.read(folder, 'ground_truth', ('time', 'x', 'y'), ('yaw',))
        rows.name_unread_columns(table, 'yaw')
        log.ground_truth, _ = rows.in_time_order(table, ('x', 'y', 'yaw'), unit, skipped)
        rows.check_overlap(table, log.ground_truth, odometry)
    if (landmarks := rows.find(folder, 'landmarks')).exists():
        log.map_path = landmarks
    log.skipped = dict(skipped)
    return log


def _add_fixes(
    log: ArrayLog, folder: Path, settings: Settings, unit: str, skipped: Counter[str]
) -> None:
    table = rows.read(folder, 'fixes', ('time', 'x', 'y'), (*FIX_COLUMNS[2:], 'sensor'))
    if not (names := fix_sensors(settings)):
        raise InputError(f'{table.path} needs a sensor whose model is fix')
    if not table.numbers.keys() & {'position_noise', 'var_x'}:
        rows.name_unread_columns(table, 'position_noise')
    table.numbers.setdefault('cov_xy', np.zeros(len(table.lines)))
    log.fixes, order = rows.in_time_order(table, FIX_COLUMNS, unit, skipped)
    log.fix_sensors = rows.sensor_names(table, names)[order]
    rows.check_overlap(table, log.fixes, log.odometry)
    for name in names:
        if _are_degrees(log.fixes[log.fix_sensors == name], log.odometry):
            raise InputError(
                f'{table.path}: x and y hardly change while the robot drives, so they look like '
                'degrees of latitude and longitude; give them in metres, in the map frame'
            )


def _are_degrees(fixes: NDArray[np.float64], odometry: NDArray[np.float64]) -> bool:
    times, x, y = fixes[(abs(fixes[:, 1:3]) <= 360).all(axis=1), :3].T
    ways = np.cumsum(np.nan_to_num(odometry[:-1, 1], posinf=0, neginf=0) * np.diff(odometry[:, 0]))
    driven = abs(np.diff(np.interp(times, odometry[:, 0], np.append(0.0, ways))))
    steps = np.hypot(np.diff(x), np.diff(y))
    moved = (driven > 0) & (steps > 0)  # a fix that is repeated tells nothing of its unit
    is_short = steps[moved] < _IN_DEGREES * driven[moved]
    return bool(is_short.sum() >= max(_LEAST_STEPS, len(is_short) / 2))
