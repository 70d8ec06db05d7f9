"""Holds a frame against the distance field. kernel/alignment.c does the arithmetic."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.aladin.binding import Struct, doubles, ffi
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.native import c, kernel
from aladin_mhe.estimation.walls.field import Field
from aladin_mhe.models.base import FrameModel
from aladin_mhe.models.layout import field_count

POSE, COVARIANCE = slice(3), slice(c.GUESS_COVARIANCE, c.GUESS_SCORE)
SCORE, SHARES = c.GUESS_SCORE, slice(c.GUESS_SHARES, c.GUESS_WIDTH)
"""The parts of a guess, which is a row of numbers: see walls.h."""


def guesses_at(poses: ArrayLike, covariance: Array) -> Array:
    rows = np.atleast_2d(poses)
    guesses = np.zeros((len(rows), c.GUESS_WIDTH))
    guesses[:, POSE], guesses[:, COVARIANCE] = rows, covariance.reshape(-1, 9)
    return guesses


class Alignment(Struct):
    """For the frames of one sensor, one at a time. It shares no numbers with the window."""

    def __init__(self, window: Window, sensor: int, walls: Field) -> None:
        model, own = window.sensors[sensor].model, window.c.sensors[sensor]
        assert isinstance(model, FrameModel)
        self.noise = max(model.noise, walls.cell)
        self._ends = np.zeros((c.END_WIDTH, c.MOST_READINGS))
        self._reading = bytearray(8 * (2 + 2 * len(model.channels) + field_count(model)))
        self._fields = 1 + 2 * len(model.channels)  # where they start in the reading
        self._window, self._owner = window, window  # the second keeps the sensor's struct alive
        self._kernel = kernel()
        super().__init__(
            'Alignment',
            sensor=own,
            map=walls,
            noise=self.noise,
            independent=model.independent,
            calibration=np.zeros(own.calibrations),
            reading=np.frombuffer(self._reading),
            ends=self._ends,
        )

    def take(self, window: Window, frame: Frame, view: Sequence[float]) -> None:
        self._window, self.c.view = window, view
        self._kernel.frame_take(self.c, window.c, frame.readings)

    def track(self, age: int, expected: float, recent: Field | None) -> list[float]:
        """The best guess near the window's pose of `age` periods ago."""
        self.c.recent = recent.c if recent else ffi.NULL
        self._kernel.frame_track(self.c, self._window.c, age, expected)
        return list(self.c.best)

    def align(self, guesses: Array) -> Array:
        """Move each guess, in place, to where the frame fits the map best, and score it."""
        self.c.recent = ffi.NULL
        self._kernel.frame_align(self.c, doubles(guesses), len(guesses))
        return guesses

    def ends(self) -> Array:
        """At the guess that was tried last: rows of x, y, distance and kind."""
        return self._ends[:, : int(self.c.reading[self._fields + c.FRAME_COUNT])].copy()

    def reading(self, spread: float, shared: float) -> bytes:
        """For the window, from the guess that was tried last."""
        self._kernel.frame_settle(self.c, spread, shared)
        return bytes(self._reading)

    def fixes_position(self) -> bool:
        """Whether, at the guess that was tried last, walls face more ways than a corridor's."""
        axis = self.c.axis
        self._kernel.frame_settle(self.c, self.noise, 0.0)
        self.c.axis = axis
        return bool(self.c.reading[self._fields + c.FRAME_ALONG])
