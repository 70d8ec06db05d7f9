"""The tag maps of other tools: WPILib's field layouts and fiducial_slam's map.txt."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aladin_mhe.errors import InputError
from aladin_mhe.io.maps.entry import AXES, MAX_MAP_BYTES, Entry
from aladin_mhe.io.messages.frames import Transform, Vector
from aladin_mhe.io.messages.sightings import LEAST_UPRIGHT
from aladin_mhe.io.text import decimal_marks, open_text, parse_number

_FIDUCIAL_ROW = re.compile(r'\d+(\s+[-+\N{MINUS SIGN}]?[\d.][-+\d.,eE]*){6,}')


def is_wpilib_layout(tree: Any) -> bool:
    tags = _child(tree, 'tags')
    return isinstance(tags, list) and any(_child(tag, 'pose', 'translation') for tag in tags)


def wpilib_entries(path: Path, tree: Any) -> Iterator[Entry]:
    """A WPILib tag faces along its own x axis."""
    for number, tag in enumerate(_child(tree, 'tags'), 1):
        name, quaternion = _child(tag, 'id'), _child(tag, 'pose', 'rotation', 'quaternion')
        try:
            x, y, z = (_number(_child(tag, 'pose', 'translation', axis)) for axis in AXES)
            xyzw = [_number(_child(quaternion, part)) for part in 'xyzw' if quaternion]
            normal = Transform.from_quaternion(xyzw, (0, 0, 0)).x_axis if any(xyzw) else None
            yield Entry(name.line, name, [x, y, z], _yaw(normal) if normal else None)
        except (AttributeError, ValueError):
            raise InputError(
                f'{path}: tag number {number} needs an ID, and numbers for x, y and z of '
                'pose.translation and for W, X, Y and Z of pose.rotation.quaternion'
            ) from None


def is_fiducial_slam_map(path: Path) -> bool:
    """Whether the file starts, with no header, with an id and six or more numbers."""
    return bool(_FIDUCIAL_ROW.fullmatch(next(_rows(path), (0, ''))[1][:200].rstrip('-+ ')))


def fiducial_slam_entries(path: Path) -> Iterator[Entry]:
    """Rows of id, x, y, z, and roll, pitch and yaw in degrees. A tag faces along its z axis."""
    for line, text in _rows(path):
        name, *cells = text.split()
        try:
            marks = decimal_marks(cells) or '.'
            x, y, z, *degrees = (parse_number(cell, marks) for cell in cells[:6])
            roll, pitch, yaw = map(math.radians, degrees)
            # The last column of Rz(yaw) Ry(pitch) Rx(roll).
            ahead, left = math.sin(pitch) * math.cos(roll), -math.sin(roll)
            cos, sin = math.cos(yaw), math.sin(yaw)
        except ValueError:
            raise InputError(
                f'{path}, line {line}: a row of a fiducial_slam map needs an id and then numbers '
                'for x, y, z, roll, pitch and yaw'
            ) from None
        normal = cos * ahead - sin * left, sin * ahead + cos * left, 0.0
        yield Entry(line, name, [x, y, z], _yaw(normal))


def _rows(path: Path) -> Iterator[tuple[int, str]]:
    with open_text(path, 'map', MAX_MAP_BYTES) as file:
        for line, text in enumerate(file, 1):
            if (text := text.replace('\x1a', '').strip()) and not text.startswith('#'):
                yield line, text


def _yaw(normal: Vector) -> float | None:
    x, y, _ = normal
    return math.atan2(y, x) if math.hypot(x, y) >= LEAST_UPRIGHT else None


def _child(node: Any, *keys: str) -> Any:
    """What the keys lead to, in any letter case; None if they lead nowhere."""
    for wanted in keys:
        pairs = node.items() if isinstance(node, dict) else ()
        node = next((value for key, value in pairs if key.strip().lower() == wanted), None)
    return node


def _number(value: Any) -> float:
    if not isinstance(value, str):
        raise ValueError(value)
    return parse_number(value)
