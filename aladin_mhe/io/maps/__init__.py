"""Landmark maps from files."""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from aladin_mhe.errors import InputError
from aladin_mhe.io.maps.entry import AXES, MAX_MAP_BYTES, Entry
from aladin_mhe.io.maps.tag_maps import fiducial_slam_entries, is_fiducial_slam_map
from aladin_mhe.io.maps.yaml_map import yaml_entries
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
    if path.suffix.lower() in ('.yaml', '.yml', '.json'):
        return _checked(path, yaml_entries(path))
    if is_fiducial_slam_map(path):
        return _checked(path, fiducial_slam_entries(path))
    return _checked(path, _csv_entries(path))


def _checked(path: Path, entries: Iterable[Entry]) -> LandmarkMap:
    positions: dict[str, list[float]] = {}
    yaws: dict[str, float] = {}
    lines: dict[str, int] = {}
    for line, text, position, yaw in entries:
        place = f'{path}, line {line}'
        name = landmark_id(check_decoded(text, place))
        if not name:
            raise InputError(f'{place}: a landmark has no id')
        if name in lines:
            raise InputError(f'{place}: duplicate id {name!r}, first given on line {lines[name]}')
        if len(position) == 3 and math.isnan(position[2]):
            position = position[:2]
        for axis, value in zip(AXES, position, strict=False):
            if not abs(value) <= MAX_COORDINATE:
                raise InputError(
                    f'{place}: landmark {name!r} needs a finite {axis} within {MAX_COORDINATE:g} m'
                )
        positions[name], lines[name] = position, line
        if yaw is not None:
            yaws[name] = yaw
    if not positions:
        raise InputError(f'map {path} has no landmarks')
    return LandmarkMap(positions, yaws=yaws)


def _csv_entries(path: Path) -> Iterator[Entry]:
    table = read_table(path, 'map', MAX_MAP_BYTES, ('id', 'x', 'y'), ('z',))
    axes = [table.numbers[axis].tolist() for axis in AXES if axis in table.numbers]
    for line, name, *position in zip(table.lines.tolist(), table.texts['id'], *axes, strict=True):
        if _SUMMARY_ROW.fullmatch(name):
            logger.warning("%s, line %d: skipped %r, a spreadsheet's summary row", path, line, name)
        else:
            yield Entry(line, name, position)
