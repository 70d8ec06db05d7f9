"""Sightings as a `sensor_msgs/PointCloud2`, one point each."""

import array
import functools
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FLOAT32, _FLOAT64 = 7, 8
_FORMATS = dict(enumerate(('i1', 'u1', 'i2', 'u2', 'i4', 'u4', 'f4', 'f8', 'i8', 'u8'), start=1))


def encode_cloud(
    rows: Iterable[Sequence[float]],
    point_field: Callable[..., Any],
    names: Sequence[str] = ('id', 'range', 'bearing'),
    single: bool = False,
) -> dict[str, Any]:
    """All but the header: `PointCloud2(header=header, **encode_cloud(rows, PointField))`.

    Numbers are doubles unless `single`, which RViz needs of x, y and z.
    """
    values = array.array('f' if single else 'd', [value for row in rows for value in row])
    size, datatype = values.itemsize, _FLOAT32 if single else _FLOAT64
    return {
        'height': 1,
        'width': len(values) // len(names),
        'fields': [
            point_field(name=name, offset=size * index, datatype=datatype, count=1)
            for index, name in enumerate(names)
        ],
        'is_bigendian': sys.byteorder == 'big',
        'point_step': size * len(names),
        'row_step': size * len(values),
        'data': array.array('B', values.tobytes()),
        'is_dense': False,
    }


def decode_cloud(cloud: Any) -> NDArray[np.void]:
    """The points as a structured array. Raises ValueError if the layout does not fit the data."""
    fields = tuple([(field.name, field.offset, field.datatype) for field in cloud.fields])
    point = _point_type(fields, cloud.point_step, cloud.is_bigendian)
    height, width = cloud.height, cloud.width
    row_step = max(cloud.row_step, width * point.itemsize)
    if not height * width:
        return np.empty(0, point)
    if (height - 1) * row_step + width * point.itemsize > len(cloud.data):
        raise ValueError(f'{len(cloud.data)} bytes cannot hold {height} x {width} points')
    return np.ndarray((height, width), point, cloud.data, 0, (row_step, point.itemsize)).ravel()


@functools.lru_cache(maxsize=64)
def _point_type(fields: tuple[tuple[str, int, int], ...], size: int, big_endian: bool) -> np.dtype:
    order = '>' if big_endian else '<'
    usable = {name: (order + _FORMATS[kind], at) for name, at, kind in fields if kind in _FORMATS}
    formats = [entry[0] for entry in usable.values()]
    offsets = [entry[1] for entry in usable.values()]
    if any(at + int(kind[-1]) > size for kind, at in usable.values()):
        raise ValueError(f'a field lies beyond the point_step of {size} bytes')
    return np.dtype(
        {'names': list(usable), 'formats': formats, 'offsets': offsets, 'itemsize': size}
    )
