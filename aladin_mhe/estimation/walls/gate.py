"""The gate of scans: matches each to the walls, and keeps recent ones where the grid has none."""

import math

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.localisation.candidates import moved
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.records import ScanFit
from aladin_mhe.estimation.walls.alignment import (
    COVARIANCE,
    POSE,
    SCORE,
    SHARES,
    Alignment,
    guesses_at,
)
from aladin_mhe.estimation.walls.field import GridField, RecentWalls
from aladin_mhe.geometry import Pose, between

_LEAST_SPREAD = np.diag([0.05, 0.05, 0.02]) ** 2
_WORSE = 0.8  # of the usual score, below which other starts are tried
_BETTER = 0.1  # by this score, another pose must beat the first
_MEMORY = 0.1  # the weight of a scan in the usual score

_LEAST_EXPLAINED = 0.3  # share of a scan's ends
_MOST_THROUGH = 0.5  # beams through walls, for each that ends on one

_WELL_MAPPED, _POORLY_MAPPED = 0.7, 0.5  # share of a scan's ends
_KEY_MOTION = 0.15  # m or rad between key scans
_KNOWN = 1.5  # loss widths from a recent wall, within which an end adds nothing
_DRIFT = np.diag([0.02, 0.02, 0.007]) ** 2  # for each metre or radian on recent walls
_LASTING = 0.55
_SHARED, _THICK, _SPREAD, _FLOOR = 0.15, 1.0, 1.0, 0.002


class ScanGate:
    def __init__(self, walls: GridField) -> None:
        self.walls, self.lasting = walls, (_LASTING * walls.cell) ** 2 * np.diag([1, 1, 1 / 9])
        self._window: Window | None = None
        self._alignments: dict[int, Alignment] = {}
        self.forget()

    def forget(self) -> None:
        """The pose has been replaced."""
        self.usual = 0.0
        """The score of the last scans that passed."""
        self.drift: Array | None = None
        """The covariance of the recent walls' place in the map, as of the robot's pose."""
        self.misfit = self.thickness = 0.0
        self.correction: tuple[Pose, Array] | None = None
        """Where the grid puts a robot that has drifted, relative to the estimate."""
        self.is_off_map = False
        self._recent = RecentWalls()
        self._keys: dict[int, Pose] = {}
        self._last: Pose | None = None

    def admit(self, window: Window, scan: PlacedFrame) -> tuple[ScanFit, PlacedFrame | None]:
        """How the scan fits, and if it passes, what the window is to take."""
        alignment = self._alignment(window, scan.frame.sensor)
        alignment.take(scan.frame, scan.view)
        guess = self._best_guess(alignment, scan.age)
        x, y, yaw = guess[POSE]
        shares, ends = guess[SHARES], alignment.ends()
        explained = shares[c.ON_MAP] + shares[c.ON_RECENT]
        passes = explained > max(
            _LEAST_EXPLAINED * (1 - shares[c.OFF_MAP]), shares[c.THROUGH_WALL] / _MOST_THROUGH
        )
        fit = ScanFit(
            scan.frame.time,
            window.sensors[scan.frame.sensor].name,
            (alignment.c.u[0], alignment.c.u[1]),
            ends[: c.END_DISTANCE].T,
            ends[c.END_DISTANCE],
            ends[c.END_KIND].astype(np.uint8),
            shares[c.ON_MAP],
            passes,
        )
        admitted = None
        if passes:
            self.usual += max(_MEMORY, not self.usual) * (guess[SCORE] - self.usual)
            own = alignment.c
            self.misfit = math.hypot(own.misfit, _THICK * self.walls.cell * own.buried)
            self.thickness += max(_MEMORY, not self.thickness) * (own.buried - self.thickness)
            reading = alignment.reading(_SPREAD * self.misfit + _FLOOR, _SHARED * self.misfit)
            admitted = PlacedFrame(scan.frame._replace(readings=reading), scan.age, scan.view)
            self._follow_drift(alignment, (x, y, yaw), shares)
        if fit.fit < _WELL_MAPPED and (passes or shares[c.OFF_MAP] > 0.5):
            self._keep(scan.frame.sensor, (x, y, yaw), ends, _KNOWN * alignment.noise)
        return fit, admitted

    def _alignment(self, window: Window, sensor: int) -> Alignment:
        if window is not self._window:
            self._window, self._alignments = window, {}
        if sensor not in self._alignments:
            self._alignments[sensor] = Alignment(window, sensor, self.walls)
        return self._alignments[sensor]

    def _best_guess(self, alignment: Alignment, age: int) -> list[float]:
        expected, recent = _WORSE * (self.usual or 1.0), self._recent.field
        if not self.is_off_map:
            guess = alignment.track(age, expected, None)
            if not recent or guess[SHARES][c.ON_MAP] >= _POORLY_MAPPED:
                return guess
        return alignment.track(age, expected, recent)

    def _follow_drift(self, alignment: Alignment, pose: Pose, shares: list[float]) -> None:
        """The window takes recent walls for the map. What they are off by is kept apart."""
        last, self._last = self._last or pose, pose
        self.is_off_map = shares[c.ON_MAP] < _POORLY_MAPPED
        if self.drift is None:
            self.drift = np.zeros((3, 3)) if self.is_off_map else None
            return
        motion = between(last, pose)
        noise = _DRIFT * math.hypot(*motion)
        _, [self.drift] = moved(np.array([last]), self.drift[None], motion, noise)
        [guess] = alignment.align(guesses_at(pose, self.drift + _LEAST_SPREAD))
        on_map = guess[c.GUESS_SHARES + c.ON_MAP]
        if (
            on_map > max(shares[c.ON_MAP] + 2 * _BETTER, _POORLY_MAPPED)
            and guess[SCORE] > _LEAST_EXPLAINED
        ):
            self.correction = (
                between(pose, tuple(guess[POSE].tolist())),
                guess[COVARIANCE].reshape(3, 3),
            )
        elif not self.is_off_map:
            self.drift = None
        elif shares[c.ON_MAP] > _LEAST_EXPLAINED:
            self.drift = guess[COVARIANCE].reshape(3, 3)

    def _keep(self, sensor: int, pose: Pose, ends: Array, known: float) -> None:
        key = self._keys.get(sensor)
        if not key or math.hypot(*between(key, pose)) > _KEY_MOTION:
            self._keys[sensor] = pose
            self._recent.add(ends[: c.END_DISTANCE, ends[c.END_KIND] != c.ON_MAP], pose, known)
