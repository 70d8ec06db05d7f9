"""Notices a sensor that is turned or mirrored, from how what it sees moves past.

It needs no pose and no map, but tells only gross faults. mounting_yaw.py learns a few degrees.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.inputs.sensors import Sensor
from aladin_mhe.estimation.native import c
from aladin_mhe.geometry import Pose, between, compose
from aladin_mhe.models.walls import Walls

_TURNS = np.exp(1j * np.arange(16) * math.tau / 16)
_BASELINE, _NEAR = 0.4, 0.35  # m between two views, and the share of it within which points meet
_PAIRS, _MOST_POINTS = 2, 24  # of views for a verdict, and from each
_LONGEST_BASELINE = 4 * _BASELINE  # beyond which two views share too little
_BACKWARDS = 170  # deg
_CLEARLY = 2.0, 0.15  # a factor and a margin, by which one share of points beats another; fitted
_MOST_TRIES = 4  # on a straight way, a mirrored sensor cannot be told from a sound one


class MountingCheck:
    def __init__(self, sensor: Sensor) -> None:
        self.fault = ''
        self.is_due = self.applies = sensor.is_polar or isinstance(sensor.model, Walls)
        self.is_under_way = False
        self._sensor, self._pairs, self._tries = sensor, 0, 0
        self._first: tuple[NDArray[np.complex128], Pose] | None = None
        self._shares = np.zeros((2, len(_TURNS)))  # as it is and mirrored, by turn

    def add(self, frame: Frame, robot_on_track: Pose) -> None:
        sensor_on_track = compose(robot_on_track, (frame.mounting or self._sensor.mounting)[:3])
        x, y, turn = between(self._first[1], sensor_on_track) if self._first else (math.inf,) * 3
        if (way := math.hypot(x, y)) < _BASELINE or not len(points := self._points(frame)):
            return
        if self._first and way < _LONGEST_BASELINE:
            some = points[:: 1 + len(points) // _MOST_POINTS]
            views = some, self._first[0]
            for row, (new, old) in enumerate((views, (views[0].conj(), views[1].conj()))):
                moved = complex(x, y) / _TURNS[:, None] + cmath.rect(1.0, turn) * new
                gaps = np.abs(moved[..., None] - old).min(axis=2)
                self._shares[row] += np.maximum(1 - (gaps / (_NEAR * way)) ** 2, 0).mean(axis=1)
            self._pairs += 1
        self._first, self.is_under_way = (points, sensor_on_track), True
        if self._pairs == _PAIRS:
            self._conclude(self._shares / _PAIRS)
            self._shares[:], self._pairs = 0.0, 0

    def _conclude(self, shares: NDArray[np.float64]) -> None:
        usual, (turned, mirrored) = shares[0, [-1, 0, 1]].max(), shares.max(axis=1)
        if _beats(mirrored, turned):
            self.fault = 'is mirrored (upside down?), or else the wheels turn the wrong way'
        elif _beats(turned, usual):
            angle = math.degrees(cmath.phase(_TURNS[shares[0].argmax()]))
            self.fault = f'is turned by about {angle:.0f} deg from its mounting'
            if abs(angle) > _BACKWARDS:
                self.fault += ', or else the wheels run backwards'
        elif usual == turned and _beats(usual, mirrored):
            self.fault, self.is_due = '', False
        self._tries += 1
        self.is_under_way = bool(self.fault) or (self.is_due and self._tries % _MOST_TRIES > 0)

    def _points(self, frame: Frame) -> NDArray[np.complex128]:
        numbers = np.frombuffer(frame.readings).reshape(len(frame.ids), -1)
        if self._sensor.gives_frames:
            fields = numbers[0, 1 + 2 * len(self._sensor.channels) : -1]
            columns = fields[c.FRAME_HEAD :].reshape(-1, c.MOST_READINGS)[c.COLUMN_MEASURED :]
            points = (columns[0] + 1j * columns[1])[: int(fields[c.FRAME_COUNT])]
        else:
            points = numbers[:, 1] * np.exp(1j * numbers[:, 2])
        return np.asarray(points[np.isfinite(points)])


def _beats(share: float, other: float) -> bool:
    """Whether one mounting explains clearly more of the points than another."""
    return share > _CLEARLY[0] * other + _CLEARLY[1]
