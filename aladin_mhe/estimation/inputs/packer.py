"""Checks one sensor's readings, and turns them into the numbers that the kernel takes."""

import math
import struct
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.inputs.readings import Frame, class_kinds
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.records import Mounting, Sighting
from aladin_mhe.landmarks import LandmarkMap, landmark_id

Reading = Sighting | Mapping[str, Any]
"""A mapping has `id`, and the model's channels, `<channel>_noise` and fields, by name."""

MAX_VALUE = 1e6  # m or rad; beyond it lie only placeholders such as FLT_MAX
_MAX_COORDINATE = 1e9  # m, the same for a reading in the map frame
_NO_NUMBER = TypeError, ValueError, OverflowError
LONGEST_SWEEP = 2.0  # s; larger offsets are in another unit


def landmark_numbers(landmarks: LandmarkMap) -> dict[str, int]:
    """Each landmark's row in the window's table, and the negative number of each class."""
    return class_kinds(landmarks) | {name: row for row, name in enumerate(landmarks)}


class Packer:
    def __init__(
        self, sensor: Sensor, index: int, numbers: Mapping[str, int], counters: Counters
    ) -> None:
        """`index` is the sensor's place among all. `numbers` are as `landmark_numbers` has them."""
        self.sensor, self.index, self._numbers, self._counters = sensor, index, numbers, counters
        model, channels = sensor.model, sensor.channels
        self.no_landmark = max(numbers.values()) + 1
        self._limit = MAX_VALUE if model.least_landmarks else _MAX_COORDINATE
        self._keys = [*channels, *(f'{name}_noise' for name in channels), *model.fields]
        self._defaults = {
            planar: (math.nan,) * 2 * len(channels)
            + tuple(model.defaults(sensor.settings, planar).get(key, 0.0) for key in model.fields)
            for planar in (False, True)
        }
        names = [*Sighting._fields, *self._keys]
        self._pick = itemgetter(*map(names.index, self._keys))
        """Takes the values from a `Sighting` that is followed by the defaults."""
        self._row = struct.Struct(f'{2 + len(self._keys)}d')

    def pack(
        self,
        time: float,
        readings: Sequence[Reading],
        mounting: Mounting | None,
        planar: bool,
        offsets: Sequence[float] | None,
    ) -> Frame | None:
        """The usable readings of a message, if it has any. The others are counted."""
        middle, shifts = self._about_the_middle(offsets, len(readings))
        defaults = self._defaults[bool(planar)]
        ids, rows, is_anonymous = [], [], False
        for reading, shift in zip(readings, shifts, strict=True):
            name, values = self._read(reading, defaults)
            if not self.sensor.model.least_landmarks:
                name, number = '', self.no_landmark
            else:
                if not (isinstance(name, str) and name in self._numbers):
                    name = '' if name is None else landmark_id(name)
                try:
                    number = self._numbers[name]
                except KeyError:
                    if (number := self._numbers.get(name.lower(), 0)) >= 0:  # nor is it a class
                        self._counters.add('unknown_id', f'landmark {name!r} is not in the map')
                        continue
            if fault := self._fault(values):
                what = f'landmark {name!r}' if name else 'a reading'
                self._counters.add(fault[0], f'{what} has {fault[1]}')
            else:
                ids.append(name)
                rows.append(self._row.pack(number, *values, shift))
                is_anonymous = is_anonymous or number < 0
        if not rows:
            return None
        return Frame(time + middle, self.index, ids, b''.join(rows), mounting, is_anonymous)

    def _read(self, reading: Any, defaults: tuple[float, ...]) -> tuple[Any, list[float]]:
        """Its id, and its value for each key."""
        if isinstance(reading, Sighting):
            try:
                return reading.id, [*map(float, self._pick(reading + defaults))]
            except _NO_NUMBER:
                reading = reading._asdict()
        elif not isinstance(reading, Mapping):
            reading = {} if reading is None else Sighting(*reading)._asdict()
        return reading.get('id'), [*map(as_number, map(reading.get, self._keys), defaults)]

    def _fault(self, values: list[float]) -> tuple[str, str] | None:
        """The cause and its words, if the reading cannot be used."""
        channels, is_measured = self.sensor.model.channels, False
        for k, channel in enumerate(channels):
            if abs(value := values[k]) > self._limit:
                return 'infinite_sighting', f'the {channel.name} {value:g}'
            if value <= 0 and channel.is_positive:
                return f'negative_{channel.name}', f'the {channel.name} {value:g}, not above zero'
            is_measured = is_measured or not math.isnan(value)
        for k in range(2 * len(channels), len(values)):
            if abs(values[k]) > self._limit:
                return 'infinite_sighting', f'the {self._keys[k]} {values[k]:g}'
        return None if is_measured else ('nan_sighting', f'no {" or ".join(self.sensor.channels)}')

    def _about_the_middle(
        self, offsets: Sequence[float] | None, count: int
    ) -> tuple[float, list[float]]:
        """The middle of a sweep, and each reading's seconds from there."""
        if offsets is not None and 0 < len(offsets) == count:
            seconds = [as_number(offset, 0.0) for offset in offsets]
            if (longest := max(map(abs, seconds))) < LONGEST_SWEEP:
                middle = (min(seconds) + max(seconds)) / 2
                return middle, [offset - middle for offset in seconds]
            self._counters.add(
                'invalid_beam_times',
                f'a sweep of {self.sensor.name} lasts {longest:g} s, so its time_increment is not '
                'in seconds: it is taken as 0',
            )
        return 0.0, [0.0] * count


def fix_reading(
    x: float,
    y: float,
    position_noise: float,
    yaw: float,
    yaw_noise: float,
    covariance: Sequence[float] | None,
) -> dict[str, float]:
    """A reading of the model `Fix`, whose noises lie along the principal axes of `covariance`."""
    x, y = as_number(x), as_number(y)
    if math.isnan(x) != math.isnan(y):
        x = y = math.nan
    reading = {'x': x, 'y': y, 'yaw': yaw, 'yaw_noise': yaw_noise}
    reading['x_noise'] = reading['y_noise'] = position_noise
    if covariance is not None:
        var_x, cov_xy, var_y = map(as_number, covariance)
        # The eigenvalues are mean + spread and mean - spread.
        mean, spread = (var_x + var_y) / 2, math.hypot((var_x - var_y) / 2, cov_xy)
        if 0 <= spread < mean < math.inf:
            reading['x_noise'] = (mean + spread) ** 0.5
            reading['y_noise'] = (mean - spread) ** 0.5
            reading['axis'] = math.atan2(2 * cov_xy, var_x - var_y) / 2
    return reading


def as_number(value: Any, default: float = math.nan) -> float:
    """`default` stands in for NaN, None and whatever else is no number."""
    try:
        number = float(value)
    except _NO_NUMBER:
        return default
    return number if number == number else default
