"""Reads a CSV folder: odometry, and any of observations, gyro, fixes, map and ground truth."""

import logging
from collections import Counter
from pathlib import Path

import numpy as np

from aladin_mhe.errors import InputError
from aladin_mhe.io.array_log import FIX_COLUMNS, ArrayLog
from aladin_mhe.io.csv_folder import rows
from aladin_mhe.io.csv_folder.observations import NO_OBSERVATIONS, read_observations
from aladin_mhe.io.sensors import NONE, all_sensors, fix_sensors, sees_landmarks
from aladin_mhe.settings import Settings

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
