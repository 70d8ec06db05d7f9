"""Column headings: their other names, and the units that they can state."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_ANGLE = {'rad': 1.0, 'radians': 1.0} | dict.fromkeys(['deg', 'degrees', '°'], 180 / math.pi)
_LENGTH = {'m': 1.0, 'metres': 1.0, 'meters': 1.0, 'cm': 1e2, 'mm': 1e3}
_TIME = {'s': 1.0, 'sec': 1.0, 'seconds': 1.0, 'ms': 1e3, 'us': 1e6, 'ns': 1e9}


def _per_second(units: dict[str, float]) -> dict[str, float]:
    return {f'{unit}/s': count for unit, count in units.items()}


# For each numeric column, how many of each unit make the SI unit.
UNITS = {
    'time': _TIME,
    'v': _per_second(_LENGTH),
    'omega': _per_second(_ANGLE),
    **dict.fromkeys(['x', 'y', 'z', 'range', 'range_noise', 'position_noise'], _LENGTH),
    **dict.fromkeys(['yaw', 'yaw_noise', 'bearing', 'bearing_noise'], _ANGLE),
}
TEXT_COLUMNS = ('id', 'class', 'sensor', 'doubt')

OTHER_NAMES = {'t': 'time', 'stamp': 'time', 'timestamp': 'time', 'landmark_id': 'id'}
# Beside an id these could as well be a bearing, or the robot's own heading.
_OTHER_NAMES_OF_POSES = OTHER_NAMES | {'theta': 'yaw', 'heading': 'yaw'}
# These are read only where no column has the name itself, as a file may have both.
_CUSTOMARY_NAMES = {
    'time': 'ts time_stamp sec secs seconds',
    'id': 'landmark tag tag_id marker marker_id fiducial_id aruco_id beacon beacon_id anchor '
    'anchor_id name',
    'v': 'speed velocity vel vx v_x linear linear_x linear.x linear_velocity linear_speed',
    'omega': 'w wz om yaw_rate turn_rate angular angular_z angular.z angular_velocity '
    'angular_speed',
    'range': 'distance dist r rho ranges',
    'bearing': 'azimuth angle phi theta bearings',
    'range_noise': 'range_std range_sigma sigma_range distance_std',
    'bearing_noise': 'bearing_std bearing_sigma sigma_bearing',
    'position_noise': 'std sigma position_std position_sigma',
    'yaw_noise': 'yaw_std yaw_sigma sigma_yaw',
    'var_x': 'varx',
    'var_y': 'vary',
    'x': 'pos_x position_x position.x x_pos',
    'y': 'pos_y position_y position.y y_pos',
}
_BRACKETED_UNIT = re.compile(r'(.*?)_?[(\[](.*)[)\]]')


class Heading(NamedTuple):
    name: str
    unit: str = ''


def parse_heading(text: str, other_names: Mapping[str, str] = _OTHER_NAMES_OF_POSES) -> Heading:
    """Read `Bearing (deg)`, `bearing [deg]` and `bearing_deg` alike."""
    words = re.sub(r'[\s-]+', '_', text.strip('#%\ufeff\u200b\xa0 \t').lower())
    if bracketed := _BRACKETED_UNIT.fullmatch(words):
        name, unit = bracketed[1], bracketed[2].strip('_')
    else:
        name, _, unit = words.rpartition('_')
        if unit not in UNITS.get(other_names.get(name, name), ()):
            name, unit = words, ''
    return Heading(other_names.get(name, name), unit)


def match_columns(cells: Sequence[str], wanted: Sequence[str]) -> dict[int, Heading]:
    """The wanted columns of a header row, by position. A name that is there twice comes twice."""
    usual = OTHER_NAMES if 'id' in wanted else _OTHER_NAMES_OF_POSES
    spellings = {**usual, **{name.lower(): name for name in wanted}}
    headings = enumerate(parse_heading(cell, spellings) for cell in cells)
    found = {index: heading for index, heading in headings if heading.name in wanted}
    names = {heading.name for heading in found.values()}
    for name in wanted:
        if name not in names and name in _CUSTOMARY_NAMES:
            others = dict.fromkeys(_CUSTOMARY_NAMES[name].split(), name)
            free = {
                i: parse_heading(cell, others) for i, cell in enumerate(cells) if i not in found
            }
            candidates = {i: heading for i, heading in free.items() if heading.name == name}
            if len(candidates) == 1:
                found |= candidates
    return found


def units_in_si(heading: Heading) -> float:
    """What to divide the column by. Raises ValueError for a unit that it cannot have."""
    if heading.name not in UNITS:  # a column of a user's model, or a variance
        return (_LENGTH | _ANGLE | _TIME).get(heading.unit, 1.0)
    units = UNITS[heading.name]
    if heading.unit and heading.unit not in units:
        raise ValueError(f'{heading.name} cannot be in {heading.unit!r}; use {", ".join(units)}')
    return units.get(heading.unit, 1.0)
