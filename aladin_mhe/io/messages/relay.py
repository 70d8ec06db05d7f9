"""Sightings that have been read already, as a cloud that any node can take.

`play` sends these in place of messages whose type is not installed. Beside `id`, `range` and
`bearing` they hold all that reading found out, so that a node gets just what `replay` would.
"""

import array
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from aladin_mhe.estimation.records import Mounting, Sighting
from aladin_mhe.io.messages.clouds import encode_cloud

Batches = dict[tuple[float, Mounting | None, bool], list[Any]]
"""Readings by time, mounting, and whether their ranges are planar. Each is a Sighting or a dict."""

_NUMBERS = (*Sighting._fields, 'time', 'planar', *(f'sensor_{name}' for name in Mounting._fields))
_NAME = 'aladin_mhe_v1_name'  # the id as text; its name marks the format and its version
_FURTHER = 'value_'  # before the name of each further value; these follow _NUMBERS
_NO_MOUNTING = (math.nan,) * len(Mounting._fields)
_UINT8 = 2


def pack(batches: Batches, point_field: Callable[..., Any]) -> dict[str, Any]:
    """All of a `PointCloud2` but its header."""
    rows, names = [], []
    named = (one for readings in batches.values() for one in readings if isinstance(one, dict))
    further = sorted({key for reading in named for key in reading} - set(Sighting._fields))
    for (time, mounting, planar), readings in batches.items():
        for reading in readings:
            own = reading if isinstance(reading, dict) else reading._asdict()
            name, *values = (own[key] for key in Sighting._fields)
            others = (own.get(key, math.nan) for key in further)
            text = str(name)
            number = float(text) if text.isdecimal() else math.nan if name == text else float(name)
            rows.append((number, *values, time, planar, *(mounting or _NO_MOUNTING), *others))
            names.append(text.encode())
    cloud = encode_cloud(rows, point_field, [*_NUMBERS, *(_FURTHER + key for key in further)])
    length = max(map(len, names), default=0) + 1
    points = np.array(
        list(zip(rows, names, strict=True)), _point_type('=', len(cloud['fields']), length)
    )
    cloud['fields'].append(
        point_field(name=_NAME, offset=cloud['point_step'], datatype=_UINT8, count=length)
    )
    data = array.array('B', points.tobytes())
    return cloud | {'point_step': points.itemsize, 'row_step': len(data), 'data': data}


def is_packed(message: Any) -> bool:
    fields = getattr(message, 'fields', None)
    return bool(fields) and getattr(message.fields[-1], 'name', '') == _NAME


def unpack(cloud: Any) -> Batches:
    *numbers, text = cloud.fields
    further = [field.name.removeprefix(_FURTHER) for field in numbers[len(_NUMBERS) :]]
    point = _point_type('>' if cloud.is_bigendian else '<', len(numbers), text.count)
    points = np.frombuffer(cloud.data, point, cloud.width)
    batches: Batches = {}
    for row, name in zip(points['numbers'].tolist(), points['name'].tolist(), strict=True):
        mounting = None if math.isnan(row[7]) else Mounting(*row[7:11])
        sighting = Sighting(name.decode(), *row[1:5])
        others = {key: v for key, v in zip(further, row[11:], strict=True) if not math.isnan(v)}
        reading = sighting._asdict() | others if others else sighting
        batches.setdefault((row[5], mounting, bool(row[6])), []).append(reading)
    return batches


def _point_type(order: str, numbers: int, name_length: int) -> np.dtype:
    return np.dtype([('numbers', f'{order}f8', numbers), ('name', f'S{name_length}')])
