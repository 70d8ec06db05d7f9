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

Batches = dict[tuple[float, Mounting | None, bool], list[Sighting]]
"""Sightings by time, mounting, and whether their ranges are planar."""

_NUMBERS = (*Sighting._fields, 'time', 'planar', *(f'sensor_{name}' for name in Mounting._fields))
_NAME = 'aladin_mhe_v1_name'  # the id as text; its name marks the format and its version
_NO_MOUNTING = (math.nan,) * len(Mounting._fields)
_UINT8 = 2


def pack(batches: Batches, point_field: Callable[..., Any]) -> dict[str, Any]:
    """All of a `PointCloud2` but its header."""
    rows, names = [], []
    for (time, mounting, planar), sightings in batches.items():
        for name, *values in sightings:
            text = str(name)
            number = float(text) if text.isdecimal() else math.nan if name == text else float(name)
            rows.append((number, *values, time, planar, *(mounting or _NO_MOUNTING)))
            names.append(text.encode())
    cloud = encode_cloud(rows, point_field, _NUMBERS)
    length = max(map(len, names), default=0) + 1
    points = np.array(list(zip(rows, names, strict=True)), _point_type('=', length))
    cloud['fields'].append(
        point_field(name=_NAME, offset=cloud['point_step'], datatype=_UINT8, count=length)
    )
    data = array.array('B', points.tobytes())
    return cloud | {'point_step': points.itemsize, 'row_step': len(data), 'data': data}


def is_packed(message: Any) -> bool:
    fields = getattr(message, 'fields', None)
    return bool(fields) and getattr(message.fields[-1], 'name', '') == _NAME


def unpack(cloud: Any) -> Batches:
    point = _point_type('>' if cloud.is_bigendian else '<', cloud.fields[-1].count)
    points = np.frombuffer(cloud.data, point, cloud.width)
    batches: Batches = {}
    for row, name in zip(points['numbers'].tolist(), points['name'].tolist(), strict=True):
        mounting = None if math.isnan(row[7]) else Mounting(*row[7:])
        sighting = Sighting(name.decode(), *row[1:5])
        batches.setdefault((row[5], mounting, bool(row[6])), []).append(sighting)
    return batches


def _point_type(order: str, name_length: int) -> np.dtype:
    return np.dtype([('numbers', f'{order}f8', len(_NUMBERS)), ('name', f'S{name_length}')])
