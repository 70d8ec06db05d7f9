"""Checks one sensor's readings, and turns them into the numbers that the kernel takes."""

import itertools
import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.records import Mounting, Sighting
from aladin_mhe.landmarks import landmark_id

Reading = Sighting | Mapping[str, Any]
"""A mapping has `id`, and the model's channels, `<channel>_noise` and fields, by name."""

_MAX_VALUE = 1e6  # m or rad; beyond it lie only placeholders such as FLT_MAX
_MAX_COORDINATE = 1e9  # m


class Packer:
    def __init__(self, sensor: Sensor, index: Mapping[Any, int], counters: Counters) -> None:
        self._model, self._index, self._counters = sensor.model, index, counters
        self._no_landmark = max(index.values()) + 1
        own, channels = sensor.settings, sensor.channels
        self.mounting = Mounting(own.x, own.y, own.yaw, own.z)
        self._keys = [*channels, *(f'{name}_noise' for name in channels)]
        self._struct = struct.Struct(f'{2 + len(self._keys) + len(sensor.model.fields)}d')
        self._fields = [
            {
                name: sensor.model.defaults(own, planar).get(name, 0.0)
                for name in sensor.model.fields
            }
            for planar in (False, True)
        ]
        self.needs_landmarks = sensor.model.least_landmarks > 0
        self._takes_sightings = self.needs_landmarks and channels == ('range', 'bearing')

    def pack(
        self, readings: Iterable[tuple[Reading, float]], planar: bool
    ) -> tuple[list[str], bytes]:
        """From each reading and its offset in time."""
        ids: list[Any] = []  # text, since only that is in the index
        packed = []
        fields = self._fields[planar]
        for reading, offset in readings:
            if self._takes_sightings and type(reading) is Sighting:  # the usual case, quickly
                name, distance, bearing, range_noise, bearing_noise = reading
                number = self._index.get(name)
                if number is not None and 0 < distance <= _MAX_VALUE and abs(bearing) <= _MAX_VALUE:
                    ids.append(name)
                    values = distance, bearing, range_noise, bearing_noise, *fields.values()
                    packed.append(self._struct.pack(number, *values, offset))
                    continue
            named = reading._asdict() if isinstance(reading, Sighting) else reading
            if checked := self._check(named, fields):
                ids.append(checked[0])
                packed.append(self._struct.pack(*checked[1], offset))
        return ids, b''.join(packed)

    def pack_rows(self, ids: list[Any], values: Array) -> tuple[bytes, NDArray[np.bool_]]:
        """As `pack` for rows of a `Sighting`'s numbers, all at once. Also which rows are usable."""
        if not self._takes_sightings:
            return b'', np.zeros(len(ids), bool)
        numbers = np.fromiter(map(self._index.get, ids, itertools.repeat(math.nan)), float)
        table = np.zeros((len(ids), self._struct.size // 8))
        table[:, 0], table[:, 1:5], table[:, 5:-1] = numbers, values, [*self._fields[0].values()]
        distance, bearing = values[:, 0], np.abs(values[:, 1])
        is_bad = np.isnan(numbers) | (distance <= 0) | ~(np.fmax(distance, bearing) <= _MAX_VALUE)
        return table.tobytes(), ~is_bad

    def _check(
        self, reading: Mapping[str, Any], fields: Mapping[str, float]
    ) -> tuple[str, list[float]] | None:
        """The id and the numbers, or None for a reading that has been counted as unusable."""
        name, number, what, limit = '', self._no_landmark, 'a reading', _MAX_COORDINATE
        if self.needs_landmarks:
            name = '' if reading.get('id') is None else landmark_id(reading['id'])
            what, limit = f'landmark {name!r}', _MAX_VALUE
            if name not in self._index:
                self._counters.add('unknown_id', f'{what} is not in the map')
                return None
            number = self._index[name]
        values = [as_number(reading.get(key)) for key in self._keys]
        extras = [as_number(reading.get(key), default) for key, default in fields.items()]
        channels = list(zip(self._model.channels, values, strict=False))
        if all(math.isnan(value) for _, value in channels):
            names = ' or '.join(channel.name for channel, _ in channels)
            self._counters.add('nan_sighting', f'{what} has no {names}')
            return None
        if any(abs(value) > limit for value in (*(value for _, value in channels), *extras)):
            told = ', '.join(f'{channel.name} {value:g}' for channel, value in channels)
            self._counters.add('infinite_sighting', f'{what} has {told}')
            return None
        for channel, value in channels:
            if channel.is_positive and value <= 0:
                detail = f'{what} has the {channel.name} {value:g}, not above zero'
                self._counters.add(f'negative_{channel.name}', detail)
                return None
        return name, [number, *values, *extras]


def fix_reading(
    x: float,
    y: float,
    position_noise: float,
    yaw: float,
    yaw_noise: float,
    covariance: Sequence[float] | None,
) -> dict[str, float]:
    """A reading of the model `Fix`, whose noises lie along the principal axes of `covariance`."""
    if math.isnan(x) != math.isnan(y):
        x = y = math.nan
    reading = {'x': x, 'y': y, 'yaw': yaw, 'yaw_noise': yaw_noise}
    reading['x_noise'] = reading['y_noise'] = position_noise
    if covariance is not None:
        var_x, cov_xy, var_y = covariance
        # The eigenvalues are mean + spread and mean - spread.
        mean, spread = (var_x + var_y) / 2, math.hypot((var_x - var_y) / 2, cov_xy)
        if 0 <= spread < mean < math.inf:
            reading['x_noise'] = (mean + spread) ** 0.5
            reading['y_noise'] = (mean - spread) ** 0.5
            reading['axis'] = math.atan2(2 * cov_xy, var_x - var_y) / 2
    return reading


def as_number(value: Any, default: float = math.nan) -> float:
    try:
        return default if math.isnan(number := float(value)) else number
    except (TypeError, ValueError):
        return default
