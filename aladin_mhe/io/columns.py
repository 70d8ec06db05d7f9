"""Column headings: their other names, and the units that they can state."""

import math
import re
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
    **dict.fromkeys(['x', 'y', 'z', 'range', 'range_noise'], _LENGTH),
    **dict.fromkeys(['yaw', 'bearing', 'bearing_noise'], _ANGLE),
}
_OTHER_NAMES = {
    't': 'time',
    'stamp': 'time',
    'timestamp': 'time',
    'landmark_id': 'id',
    'theta': 'yaw',
    'heading': 'yaw',
}
_BRACKETED_UNIT = re.compile(r'(.*?)_?[(\[](.*)[)\]]')


class Heading(NamedTuple):
    name: str
    unit: str = ''


def parse_heading(text: str) -> Heading:
    """Read `Bearing (deg)`, `bearing [deg]` and `bearing_deg` alike."""
    words = re.sub(r'[\s-]+', '_', text.strip('#%\ufeff\u200b\xa0 \t').lower())
    if bracketed := _BRACKETED_UNIT.fullmatch(words):
        name, unit = bracketed[1], bracketed[2].strip('_')
    else:
        name, _, unit = words.rpartition('_')
        if unit not in UNITS.get(_OTHER_NAMES.get(name, name), ()):
            name, unit = words, ''
    return Heading(_OTHER_NAMES.get(name, name), unit)


def units_in_si(heading: Heading) -> float:
    """What to divide the column by. Raises ValueError for a unit that it cannot have."""
    units = UNITS[heading.name]
    if heading.unit and heading.unit not in units:
        raise ValueError(f'{heading.name} cannot be in {heading.unit!r}; use {", ".join(units)}')
    return units.get(heading.unit, 1.0)
