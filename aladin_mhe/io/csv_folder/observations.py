"""observations.csv: sightings with or without ids, and the readings of a user's model."""

import logging
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.io.bearings import beyond_radians, look_like_degrees
from aladin_mhe.io.csv_folder import rows
from aladin_mhe.io.header import listing
from aladin_mhe.io.sensors import SIGHTED, class_name, model_columns, sees_landmarks
from aladin_mhe.io.table import Table
from aladin_mhe.io.text import NO_VALUE
from aladin_mhe.landmarks import landmark_id
from aladin_mhe.settings import Settings

logger = logging.getLogger(__name__)


class Observations(NamedTuple):
    """As `ArrayLog` holds them."""

    sightings: NDArray[np.float64]
    ids: NDArray[np.object_]
    sensors: NDArray[np.object_] | None
    columns: dict[str, NDArray[np.float64]]


NO_OBSERVATIONS = Observations(np.empty((0, 5)), np.empty(0, object), None, {})


def read_observations(
    folder: Path, settings: Settings, odometry: NDArray[np.float64], unit: str, counts: Counter[str]
) -> Observations:
    """`unit` is that of the odometry's stamps."""
    groups = {name: own for name, own in settings.by_sensor.items() if own.model != 'fix'}
    if not groups:
        raise InputError(f'{folder} has observations.csv, but `sensors` lists only fix sensors')
    of_models = list(dict.fromkeys(name for own in groups.values() for name in model_columns(own)))
    optional = dict.fromkeys([*SIGHTED, 'x', 'y', 'class', 'sensor', *of_models])
    table = rows.read(folder, 'observations', ('time',), list(optional), ('id',))
    sensors = rows.sensor_names(table, list(groups))
    _settle_angle_unit(table, sensors, settings)
    if {'x', 'y'} <= table.numbers.keys():
        has_own = [name for name, own in groups.items() if 'x' in model_columns(own)]
        _positions_as_sightings(table, ~np.isin(sensors, has_own))
    _check_measurements(table, of_models, counts)
    if 'id' not in table.texts and table.unread and any(map(sees_landmarks, groups.values())):
        logger.warning(
            '%s has no id column, so its sightings are anonymous. If one of %s holds ids, name '
            'it id',
            *(table.path, listing(table.unread)),
        )
    sightings, order = rows.in_time_order(table, SIGHTED[:4], unit, counts)
    rows.check_overlap(table, sightings, odometry)
    further = (name for name in (*SIGHTED[4:], *of_models) if name in table.numbers)
    columns = {name: table.numbers[name][order] for name in further}
    return Observations(sightings, _ids(table)[order], sensors[order], columns)


def _ids(table: Table) -> NDArray[np.object_]:
    """Each row's id, or else its class, or else empty text."""
    ids = np.full(len(table.lines), '', object)
    for column, spell in (('class', class_name), ('id', landmark_id)):
        if cells := table.texts.get(column):
            names = {c: '' if c.lower() in {*NO_VALUE, 'nan'} else spell(c) for c in set(cells)}
            named = np.array(list(map(names.__getitem__, cells)), object)
            ids = np.where(named == '', ids, named)
    return ids


def _positions_as_sightings(table: Table, allowed: NDArray[np.bool_]) -> None:
    """In rows that have neither a range nor a bearing."""
    numbers = table.numbers
    for name in ('range', 'bearing'):
        allowed &= np.isnan(numbers.setdefault(name, np.full(len(table.lines), np.nan)))
    np.hypot(numbers['y'], numbers['x'], out=numbers['range'], where=allowed)
    np.arctan2(numbers['y'], numbers['x'], out=numbers['bearing'], where=allowed)


def _check_measurements(table: Table, of_models: list[str], counts: Counter[str]) -> None:
    if table.numbers.keys() & of_models:
        return
    if not {'range', 'bearing'} & set(table.numbers):
        own = f', nor any of {", ".join(of_models)}' if of_models else ', nor x and y'
        others = f'; its other columns are {listing(table.unread)}' if table.unread else ''
        raise InputError(f'{table.path} has neither a range nor a bearing column{own}{others}')
    if rows.name_unread_columns(table, 'range') or rows.name_unread_columns(table, 'bearing'):
        counts['unread_column'] += len(table.unread)


def _settle_angle_unit(table: Table, sensors: NDArray[np.object_], settings: Settings) -> None:
    """Where a heading has no unit, apply each sensor's `bearing_unit` and look for degrees."""
    in_degrees = [name for name, own in settings.by_sensor.items() if own.bearing_unit == 'degrees']
    for name in ('bearing', 'yaw'):
        if table.units.get(name) != '':
            continue
        for column in (name, f'{name}_noise'):
            if in_degrees and table.units.get(column) == '':
                angles = table.numbers[column]
                np.radians(angles, out=angles, where=np.isin(sensors, in_degrees))
        angles = table.numbers[name]
        beyond = beyond_radians(angles)
        if not look_like_degrees(int(beyond.sum()), int(np.isfinite(angles).sum())):
            continue
        row = beyond.argmax()
        problem = (
            f'{table.path}, line {table.lines[row]}: {name}s such as {angles[row]:g} look like '
            f'degrees; name the column {name}_deg if they are, or {name}_rad if not'
        )
        if name == 'bearing':
            raise InputError(problem)
        logger.warning('%s. They are not used', problem)
        del table.numbers[name]
