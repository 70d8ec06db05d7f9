"""Checks the frames of a `FrameModel`, and packs each as one reading. A scan is thinned first."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aladin_mhe.aladin.binding import Struct, doubles, ffi
from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError
from aladin_mhe.estimation.inputs.packer import LONGEST_SWEEP, MAX_VALUE, Packer, as_number
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.estimation.records import Mounting
from aladin_mhe.models.layout import field_count
from aladin_mhe.models.walls import Walls

_LEAST_ENDS = 5  # of a scan; fewer fit anywhere


class FramePacker:
    """A frame of the wrong shape raises an InputError."""

    def __init__(self, packer: Packer, mounting: Mounting, counters: Counters) -> None:
        """`mounting` is for the frames that bring none."""
        self._index, model = packer.index, packer.sensor.model
        self._mounting, self._counters = mounting, counters
        first = 1 + 2 * len(model.channels)
        self._reading = np.zeros(first + field_count(model) + 1)  # as window.h has it
        self._reading[0], self._fields = packer.no_landmark, self._reading[first:-1]
        self._columns = self._fields[c.FRAME_HEAD :].reshape(-1, c.MOST_READINGS)[
            c.COLUMN_MEASURED :
        ]
        self._is_lidar = getattr(model, 'columns', ()) == Walls.columns
        self._sweep, self._written = Struct('Sweep'), doubles(self._fields)

    def pack(self, time: float, mounting: Mounting | None, readings: ArrayLike) -> Frame | None:
        """From a row for each reading. Too many are thinned evenly."""
        if not len(rows := _numbers(readings, 2)):
            return None
        if rows.shape[1] != (width := len(self._columns)):
            raise InputError(f'a reading has {rows.shape[1]} numbers, not {width}')
        usable = rows[(np.abs(rows) < MAX_VALUE).all(axis=1)]
        if dropped := len(rows) - len(usable):
            self._counters.add('infinite_sighting', 'a frame has values out of bounds', dropped)
        self._columns[:] = 0.0  # so that a frame that comes twice is the same bytes
        self._fields[c.FRAME_COUNT] = count = min(len(usable), c.MOST_READINGS)
        self._columns[:, :count] = usable[np.arange(count) * len(usable) // max(count, 1)].T
        return self._frame(time, mounting) if count else None

    def pack_scan(
        self, time: float, mounting: Mounting | None, ranges: ArrayLike, geometry: Sequence[float]
    ) -> Frame | None:
        """`geometry` has the numbers of `Sweep` (walls.h), which remembers the robot's own body."""
        first, step, seconds, nearest, farthest = (as_number(value, 0.0) for value in geometry)
        if not self._is_lidar:
            raise InputError('its model takes no scans')
        beams = _numbers(ranges, 1, np.float32)
        count, own = len(beams), self._sweep.c
        if not (abs(first) < 2 * math.tau and 0 < abs(step) * (count - 1) < 2 * math.tau):
            raise InputError(f'a scan has {count} beams from {first:g} rad, {step:g} apart')
        if not abs(seconds) * count < LONGEST_SWEEP:
            detail = f'time_increment is {seconds:g}, which is not in seconds: it is taken as 0'
            self._counters.add('invalid_beam_times', detail)
            seconds = 0.0
        if own.beams != count:
            zeros = np.zeros((2, count))
            self._sweep.assign(
                beams=count, nearest=zeros[0] + math.inf, farthest=zeros[0], gaps=zeros[1]
            )
        own.angle_min, own.angle_increment, own.time_increment = first, step, seconds
        own.range_min, own.range_max = max(nearest, 0.0), min(farthest or MAX_VALUE, MAX_VALUE)
        if kernel().sweep_ends(own, ffi.from_buffer('float[]', beams), self._written) < _LEAST_ENDS:
            self._counters.add('empty_scan', 'a scan has next to no returns')
            return None
        sweep = seconds * (count - 1)
        return self._frame(time + sweep / 2, mounting, sweep)

    def _frame(self, time: float, mounting: Mounting | None, sweep: float = 0.0) -> Frame:
        packed = self._reading.tobytes()
        return Frame(time, self._index, [''], packed, mounting or self._mounting, False, sweep)


def _numbers(values: ArrayLike, axes: int, kind: type = float) -> NDArray[Any]:
    with contextlib.suppress(TypeError, ValueError):
        array: NDArray[Any] = np.asarray(values, kind, order='C')
        if array.ndim == axes or array.shape == (0,):
            return array
    raise InputError(f'a frame is no array of numbers with {axes} axes')
