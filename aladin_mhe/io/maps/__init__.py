"""Landmark maps from files."""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from aladin_mhe.errors import InputError
from aladin_mhe.io.bearings import beyond_radians
from aladin_mhe.io.header import listing
from aladin_mhe.io.maps.entry import AXES, DETAILS, MAX_MAP_BYTES, Entry
from aladin_mhe.io.maps.tag_maps import fiducial_slam_entries, is_fiducial_slam_map
from aladin_mhe.io.maps.yaml_map import yaml_entries
from aladin_mhe.io.sensors import class_name
from aladin_mhe.io.table import read_table
from aladin_mhe.io.text import check_decoded
from aladin_mhe.landmarks import LandmarkMap, landmark_id

MAX_COORDINATE = 1e8

_SUMMARY_ROW = re.compile(
    r'((grand |sub-?)?totals?|sum|average|mean|count|summe|gesamt(ergebnis)?|ergebnis|somme'
    r'|totale|totaal|suma)\W*',
    re.IGNORECASE,
)

logger = logging.getLogger(__name__)


def read_map(path: Path | str) -> LandmarkMap:
    """Read a map: YAML or JSON if the file's name says so, else CSV or a fiducial_slam map."""
    if not str(path):
        raise InputError('no map is given; pass --map FILE or set the parameter map')
    path = Path(path).expanduser()
    if path.suffix.lower() in ('.pgm', '.png', '.bmp'):
        raise InputError(f'map {path} is an image: give the YAML file that map_server reads')
    if path.suffix.lower() in ('.yaml', '.yml', '.json'):
        return _checked(path, yaml_entries(path))
    if is_fiducial_slam_map(path):
        return _checked(path, fiducial_slam_entries(path))
    return _checked(path, _csv_entries(path))


def _checked(path: Path, entries: Iterable[Entry]) -> LandmarkMap:
    listed = list(entries)
    if not listed:
        raise InputError(f'map {path} has no landmarks')
    if not any(entry.id for entry in listed):
        listed = [entry._replace(id=str(number)) for number, entry in enumerate(listed, 1)]
    named: dict[str, Entry] = {}
    for entry in listed:
        place = f'{path}, line {entry.line}'
        name = landmark_id(check_decoded(entry.id, place))
        if not name:
            raise InputError(f'{place}: a landmark has no id, while others have one')
        if name in named:
            first = named[name].line
            raise InputError(f'{place}: duplicate id {name!r}, first given on line {first}')
        named[name] = entry._replace(position=_position(place, name, entry.position))
    try:
        return LandmarkMap(
            {name: entry.position for name, entry in named.items()},
            yaws=_yaws(path, named),
            classes={n: kind for n, e in named.items() if (kind := class_name(e.class_name))},
            covariances={name: e.covariance for name, e in named.items() if e.covariance},
            shared={name: e.shared for name, e in named.items() if e.shared},
            doubt=next((entry.doubt for entry in listed if entry.doubt), ''),
        )
    except InputError as error:
        raise InputError(f'{path}: {error}') from None


def _position(place: str, name: str, position: list[float]) -> list[float]:
    if len(position) == 3 and math.isnan(position[2]):
        position = position[:2]
    for axis, value in zip(AXES, position, strict=False):
        if not abs(value) <= MAX_COORDINATE:
            raise InputError(
                f'{place}: landmark {name!r} needs a finite {axis} within {MAX_COORDINATE:g} m'
            )
    return position


def _yaws(path: Path, named: dict[str, Entry]) -> dict[str, float]:
    yaws = {name: entry.yaw for name, entry in named.items() if entry.yaw is not None}
    if name := next((name for name, yaw in yaws.items() if beyond_radians(yaw)), ''):
        logger.warning(
            '%s, line %d: the yaw %g looks like degrees, so no yaw is used; name it yaw_deg',
            *(path, named[name].line, yaws[name]),
        )
        return {}
    return yaws


def _csv_entries(path: Path) -> Iterator[Entry]:
    optional = 'z', 'class', 'doubt', *DETAILS
    table = read_table(path, 'map', MAX_MAP_BYTES, ('x', 'y'), optional, ('id',))
    if 'id' not in table.texts and table.unread:
        logger.warning(
            '%s has no id column, so its rows count from 1. If one of %s holds ids, name it id',
            *(path, listing(table.unread)),
        )
    blank = [''] * len(table.lines)
    names, classes, doubts = (table.texts.get(key, blank) for key in ('id', 'class', 'doubt'))
    numbers = {key: column.tolist() for key, column in table.numbers.items()}
    for row, line in enumerate(table.lines.tolist()):
        if _SUMMARY_ROW.fullmatch(name := names[row]):
            logger.warning("%s, line %d: skipped %r, a spreadsheet's summary row", path, line, name)
            continue
        position = [numbers[axis][row] for axis in AXES if axis in numbers]
        details = {key: numbers[key][row] for key in DETAILS if key in numbers}
        entry = Entry(line, name, position, class_name=classes[row], doubt=doubts[row])
        yield entry.with_details(details)
