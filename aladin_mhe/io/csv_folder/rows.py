"""What the files of a CSV folder share: their names, stamps and `sensor` column."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.io.columns import UNITS
from aladin_mhe.io.header import listing
from aladin_mhe.io.table import Table, read_table
from aladin_mhe.io.text import MEGABYTE

MAX_LOG_FILE_BYTES = 2000 * MEGABYTE

logger = logging.getLogger(__name__)


def find(folder: Path, name: str) -> Path:
    exact = folder / f'{name}.csv'
    others = (path for path in sorted(folder.iterdir()) if path.name.lower() == exact.name)
    return exact if exact.exists() else next(others, exact)


def read(
    folder: Path,
    name: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    usual: Sequence[str] = (),
) -> Table:
    return read_table(find(folder, name), 'log file', MAX_LOG_FILE_BYTES, required, optional, usual)


def name_unread_columns(table: Table, name: str) -> bool:
    """Warn if the file has no value of `name`, and columns that may hold it. Whether it did."""
    values = table.numbers.get(name, np.empty(0))
    if missing := bool(table.unread and len(table.lines) and np.isnan(values).all()):
        logger.warning(
            '%s gives no %s, and these columns are not read: %s. If one of them is the %s, '
            'give it that heading',
            *(table.path, name, listing(table.unread), name),
        )
    return missing


def in_time_order(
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
    if not unit and (unit := evident_unit(times, likely_unit)) != 's':
        logger.info('%s: times are read as %s', table.path, unit)
        times = times / UNITS['time'][unit]
    # A double cannot hold today's date in nanoseconds: drop the error that this leaves.
    return np.round(times, 6) if unit == 'ns' and np.any(times > 1e6) else times


def evident_unit(times: NDArray[np.float64], likely_unit: str) -> str:
    """Seconds, unless the size or the spacing of the stamps rules them out."""
    size, spacing = np.median(times) if len(times) else 0.0, _spacing(times)
    if not spacing and likely_unit == 'ns':  # a lone stamp cannot show its unit
        return 'ns'
    by_size = 'ns' if size >= 1e17 else 'us' if size >= 1e14 else 'ms' if size >= 1e11 else 's'
    # Fixes a second apart, in the odometry's microseconds, are spaced like nanoseconds.
    return 'ns' if spacing >= 9e5 and not by_size == likely_unit != 's' else by_size


def _spacing(times: NDArray[np.float64]) -> float:
    gaps = np.diff(times)
    return float(np.median(gaps[gaps > 0])) if np.any(gaps > 0) else 0.0


def check_odometry_rate(table: Table, times: NDArray[np.float64]) -> None:
    if not table.units['time'] and len(times) >= 20 and (spacing := _spacing(times)) >= 5:
        raise InputError(
            f'{table.path}: rows are {spacing:g} apart, which does not look like seconds; '
            'name the column time_ms, time_us, time_ns or time_s'
        )


def check_overlap(table: Table, rows: NDArray[np.float64], odometry: NDArray[np.float64]) -> None:
    start, end = odometry[[0, -1], 0]
    if len(rows) and (rows[0, 0] > end or rows[-1, 0] < start):
        logger.warning(
            '%s runs from %.3f to %.3f s and the odometry from %.3f to %.3f s: '
            'their clocks or units differ',
            *(table.path, rows[0, 0], rows[-1, 0], start, end),
        )


def sensor_names(table: Table, known: Sequence[str]) -> NDArray[np.object_]:
    """The sensor of each row. An empty cell is the first of `known`."""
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
                f'among [{", ".join(known)}]; see the setting sensors'
            )
    return np.array(list(map(names.__getitem__, cells)), object)
