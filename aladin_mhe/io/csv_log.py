"""Reads a CSV folder: odometry, observations, and optionally landmarks and ground truth."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.io.array_log import ArrayLog
from aladin_mhe.io.bearings import beyond_radians, look_like_degrees
from aladin_mhe.io.columns import UNITS
from aladin_mhe.io.header import listing
from aladin_mhe.io.table import Table, read_table
from aladin_mhe.io.text import MEGABYTE
from aladin_mhe.landmarks import landmark_id
from aladin_mhe.settings import Settings

MAX_LOG_FILE_BYTES = 2000 * MEGABYTE

_MEASURED = ('range', 'bearing', 'range_noise', 'bearing_noise')

logger = logging.getLogger(__name__)


def is_csv_folder(path: Path) -> bool:
    return path.is_dir() and any(
        _find(path, name).exists() for name in ('odometry', 'observations')
    )


def read_csv_folder(folder: Path, settings: Settings) -> ArrayLog:
    """Read the folder whole, since its rows may be in any order."""
    skipped: Counter[str] = Counter()
    table = _read(folder, 'odometry', ('time', 'v', 'omega'))
    odometry, order = _in_time_order(table, ('v', 'omega'), 's', skipped)
    if not len(odometry):
        raise InputError(f'{table.path} has no rows')
    _check_odometry_rate(table, odometry[:, 0])
    unit = _evident_unit(table.numbers['time'][order], 's')

    if settings.initial_pose and not _find(folder, 'observations').exists():
        logger.warning('%s has no observations.csv. Going by odometry alone', folder)
        sightings, ids, sensors = np.empty((0, 1 + len(_MEASURED))), np.empty(0, object), None
    else:
        table = _read(folder, 'observations', ('time', 'id'), (*_MEASURED, 'sensor'))
        _check_measurements(table, skipped)
        sensors = _sensors(table, settings.sensors)
        _settle_bearing_unit(table, sensors, settings)
        sightings, order = _in_time_order(table, _MEASURED, unit, skipped)
        _check_overlap(table, sightings, odometry)
        names = {text: landmark_id(text) for text in set(table.texts['id'])}
        ids = np.array(list(map(names.__getitem__, table.texts['id'])), object)[order]
        sensors = sensors[order]

    truth = None
    if _find(folder, 'ground_truth').exists():
        table = _read(folder, 'ground_truth', ('time', 'x', 'y'), ('yaw',))
        _name_unread_columns(table, 'yaw')
        truth, _ = _in_time_order(table, ('x', 'y', 'yaw'), unit, skipped)
        _check_overlap(table, truth, odometry)
    landmarks = _find(folder, 'landmarks')
    map_path = landmarks if landmarks.exists() else None
    return ArrayLog(odometry, sightings, ids, sensors, truth, map_path, dict(skipped))


def _find(folder: Path, name: str) -> Path:
    exact = folder / f'{name}.csv'
    others = (path for path in sorted(folder.iterdir()) if path.name.lower() == exact.name)
    return exact if exact.exists() else next(others, exact)


def _read(folder: Path, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    return read_table(_find(folder, name), 'log file', MAX_LOG_FILE_BYTES, required, optional)


def _check_measurements(table: Table, counts: Counter[str]) -> None:
    if not {'range', 'bearing'} & set(table.numbers):
        others = f'; its other columns are {listing(table.unread)}' if table.unread else ''
        raise InputError(f'{table.path} has neither a range nor a bearing column{others}')
    if _name_unread_columns(table, 'range') or _name_unread_columns(table, 'bearing'):
        counts['unread_column'] += len(table.unread)


def _name_unread_columns(table: Table, name: str) -> bool:
    """Warn if the file has no value of `name`, and columns that may hold it. Whether it did."""
    values = table.numbers.get(name, np.empty(0))
    if missing := bool(table.unread and len(table.lines) and np.isnan(values).all()):
        logger.warning(
            '%s gives no %s, and these columns are not read: %s. If one of them is the %s, '
            'give it that heading',
            *(table.path, name, listing(table.unread), name),
        )
    return missing


def _in_time_order(
    table: Table, names: Sequence[str], likely_unit: str, skipped: Counter[str]
) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """Rows of the time and the named columns, and which row of the table each one is."""
    times = table.numbers['time']
    timed = np.isfinite(times)
    if count := int(np.count_nonzero(~timed)):
        skipped['row_without_time'] += count
        line = table.lines[timed.argmin()]
        logger.warning('%s, line %d: no time; skipped %d such rows', table.path, line, count)
    order = np.flatnonzero(timed)[np.argsort(times[timed], kind='stable')]
    rows = np.full((len(order), 1 + len(names)), np.nan)
    rows[:, 0] = _seconds(table, times[order], likely_unit)
    for column, name in enumerate(names, 1):
        if name in table.numbers:
            rows[:, column] = table.numbers[name][order]
    return rows, order


def _seconds(table: Table, times: NDArray[np.float64], likely_unit: str) -> NDArray[np.float64]:
    unit = table.units['time']
    if not unit and (unit := _evident_unit(times, likely_unit)) != 's':
        logger.info('%s: times are read as %s', table.path, unit)
        times = times / UNITS['time'][unit]
    # A double cannot hold today's date in nanoseconds: drop the error that this leaves.
    return np.round(times, 6) if unit == 'ns' and np.any(times > 1e6) else times


def _evident_unit(times: NDArray[np.float64], likely_unit: str) -> str:
    """Seconds, unless the size or the spacing of the stamps rules them out."""
    size, spacing = np.median(times) if len(times) else 0.0, _spacing(times)
    if not spacing and likely_unit == 'ns':  # a lone stamp cannot show its unit
        return 'ns'
    if size >= 1e17 or spacing >= 9e5:
        return 'ns'
    return 'us' if size >= 1e14 else 'ms' if size >= 1e11 else 's'


def _spacing(times: NDArray[np.float64]) -> float:
    gaps = np.diff(times)
    return float(np.median(gaps[gaps > 0])) if np.any(gaps > 0) else 0.0


def _check_odometry_rate(table: Table, times: NDArray[np.float64]) -> None:
    if not table.units['time'] and len(times) >= 20 and (spacing := _spacing(times)) >= 5:
        raise InputError(
            f'{table.path}: rows are {spacing:g} apart, which does not look like seconds; '
            'name the column time_ms, time_us, time_ns or time_s'
        )


def _settle_bearing_unit(table: Table, sensors: NDArray[np.object_], settings: Settings) -> None:
    """If the heading has no unit, apply each sensor's `bearing_unit` and look for degrees."""
    if table.units.get('bearing') != '':
        return
    bearings = table.numbers['bearing']
    for name, sensor in settings.by_sensor.items():
        if sensor.bearing_unit == 'degrees':
            np.radians(bearings, out=bearings, where=sensors == name)
    beyond = beyond_radians(bearings)
    if look_like_degrees(int(beyond.sum()), int(np.isfinite(bearings).sum())):
        row = beyond.argmax()
        raise InputError(
            f'{table.path}, line {table.lines[row]}: bearings such as {bearings[row]:g} look like '
            'degrees; name the column bearing_deg if they are, or bearing_rad if not'
        )


def _check_overlap(table: Table, rows: NDArray[np.float64], odometry: NDArray[np.float64]) -> None:
    start, end = odometry[[0, -1], 0]
    if len(rows) and (rows[0, 0] > end or rows[-1, 0] < start):
        logger.warning(
            '%s runs from %.3f to %.3f s and the odometry from %.3f to %.3f s: '
            'their clocks or units differ',
            *(table.path, rows[0, 0], rows[-1, 0], start, end),
        )


def _sensors(table: Table, known: Sequence[str]) -> NDArray[np.object_]:
    if 'sensor' not in table.texts:
        return np.array(known[:1], object).repeat(len(table.lines))
    cells = table.texts['sensor']
    spellings = {'': known[0]} | {name.lower(): name for name in known}
    names = {
        cell: cell if cell in known else spellings.get(cell.lower())
        for cell in dict.fromkeys(cells)
    }
    for cell, name in names.items():
        if name is None:
            raise InputError(
                f'{table.path}, line {table.lines[cells.index(cell)]}: sensor {cell!r} is not '
                f'in the setting sensors, which is [{", ".join(known)}]'
            )
    return np.array(list(map(names.__getitem__, cells)), object)
