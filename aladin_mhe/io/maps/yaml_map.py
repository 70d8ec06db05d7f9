"""Landmark maps in YAML or JSON."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aladin_mhe.errors import InputError
from aladin_mhe.io.columns import OTHER_NAMES, Heading, parse_heading, units_in_si
from aladin_mhe.io.maps.entry import AXES, DETAILS, MAX_MAP_BYTES, Entry
from aladin_mhe.io.maps.tag_maps import is_wpilib_layout, wpilib_entries
from aladin_mhe.io.text import parse_number
from aladin_mhe.io.yaml_tree import Scalar, read_yaml

_YAML_FORMS = 'a list of {id, x, y}, a mapping of id: [x, y], or columns id, x and y'


def yaml_entries(path: Path) -> Iterator[Entry]:
    tree = read_yaml(path, 'map', MAX_MAP_BYTES)
    if is_wpilib_layout(tree):
        yield from wpilib_entries(path, tree)
        return
    tree = _unwrapped(tree)
    fields = _fields(tree)
    if isinstance(tree, list):
        items = [(None, item) for item in tree if item != '']
    elif 'x' in fields and 'y' in fields:
        items = [(None, row) for row in _rows(path, fields)]
    elif isinstance(tree, dict) and {'image', 'resolution'} <= set(tree):
        raise InputError(f'map {path} is an occupancy grid, not a list of landmarks')
    elif isinstance(tree, dict):
        items = list(tree.items())
    else:
        raise InputError(f'map {path} must be {_YAML_FORMS}')
    for number, (name, item) in enumerate(items, 1):
        yield _yaml_entry(path, number, name, item)


def _unwrapped(tree: Any) -> Any:
    """Step inside `landmarks:`, and inside lone keys such as a node's `ros__parameters:`."""
    while isinstance(tree, dict):
        inner = [value for key, value in tree.items() if key.strip().lower() == 'landmarks']
        if not inner and len(tree) == 1 and not _is_position(*tree.values()):
            inner = list(tree.values())
        if not inner:
            break
        tree = inner[0] or []
    return tree


def _is_position(node: Any) -> bool:
    if isinstance(node, list):
        return all(isinstance(value, str) for value in node)
    fields = _fields(node)
    _, x = fields.get('x', (None, None))
    return isinstance(node, str) or isinstance(x, str) or 'position' in fields


def _fields(node: Any) -> dict[str, tuple[Any, Any]]:
    """A mapping's (key, value) pairs by the plain name of each key."""
    pairs = node.items() if isinstance(node, dict) else ()
    return {parse_heading(key, OTHER_NAMES).name: (key, value) for key, value in pairs}


def _rows(path: Path, fields: dict[str, tuple[Any, Any]]) -> list[dict[str, Any]]:
    names = [name for name in ('id', 'ids', *AXES) if name in fields]
    lists = [name for name, (_, value) in fields.items() if isinstance(value, list)]
    names += [name for name in ('name', 'class', *DETAILS) if name in lists]
    columns = {
        key: column if isinstance(column, list) else [column]
        for key, column in map(fields.__getitem__, names)
    }
    first, *others = columns
    for key in others:
        if len(columns[key]) != len(columns[first]):
            raise InputError(
                f'{path}, line {key.line}: columns of unequal length: '
                f'{key} has {len(columns[key])} values and {first} has {len(columns[first])}'
            )
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _yaml_entry(path: Path, number: int, name: Any, item: Any) -> Entry:
    own = fields = _fields(item)
    if name is None and isinstance(item, list) and len(item) > 2:
        name, *item = item
    elif name is None:
        name = next((fields[key][1] for key in ('id', 'ids', 'name') if key in fields), None)
    if name is None and (first := _first_scalar(item)) is not None:
        name = Scalar('')
        name.line = first.line
    if not isinstance(name, Scalar):
        raise InputError(f'{path}: landmark number {number} has no id; a map is {_YAML_FORMS}')
    if 'position' in fields:
        item = fields['position'][1]
        fields = _fields(item)
    if isinstance(item, list) and len(item) in (2, 3):
        values = [(Heading(axis), value) for axis, value in zip(AXES, item, strict=False)]
    elif 'x' in fields and 'y' in fields:
        values = [(parse_heading(fields[a][0]), fields[a][1]) for a in AXES if a in fields]
    else:
        raise InputError(
            f'{path}, line {name.line}: landmark {name!r} needs x and y; a map is {_YAML_FORMS}'
        )
    details = {
        key: _coordinate(path, name, parse_heading(own[key][0]), own[key][1])
        for key in DETAILS
        if key in own
    }
    position = [_coordinate(path, name, *value) for value in values]
    kind = str(own['class'][1]) if 'class' in own else ''
    return Entry(name.line, name, position, class_name=kind).with_details(details)


def _first_scalar(node: Any) -> Scalar | None:
    while node and isinstance(node, dict | list):
        node = next(iter(node.values() if isinstance(node, dict) else node))
    return node if isinstance(node, Scalar) else None


def _coordinate(path: Path, name: Scalar, heading: Heading, value: Any) -> float:
    place = f'{path}, line {getattr(value, "line", name.line)}'
    try:
        scale = units_in_si(heading)
    except ValueError as error:
        raise InputError(f'{place}: {error}') from None
    try:
        return parse_number(str(value)) / scale
    except ValueError as error:
        raise InputError(f'{place}: {heading.name} {str(value)[:40]!r} {error}') from None
