"""The gate of one lidar: matches each scan to the walls, and keeps those that the grid lacks.

A scan that the grid explains badly may come from a place that has changed, or from a wrong pose.
The difference is in how that began: a place changes as the robot drives into it, and all at once
if the robot is carried. So recent scans stand in for the grid only while the pose is trusted.
"""

import math

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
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
from aladin_mhe.estimation.walls.field import GridField
from aladin_mhe.estimation.walls.recent import RecentWalls
from aladin_mhe.geometry import Pose, between

# Scores (walls.h) and shares of a scan's ends, all fitted to the public logs.
_GOOD, _POOR = 0.75, 0.6  # scores
_SUDDEN = 0.25  # a fall of the score from one scan to the next, and as much for each m or rad
_LEAST_EXPLAINED = 0.3
_FEW_THROUGH = 0.15  # glass and open doors let this share of the beams through mapped walls
_WELL_MAPPED, _MOSTLY = 0.7, 0.5

_ALIGNED = np.diag([0.05, 0.05, 0.02]) ** 2  # of a pose on recent walls, beside their drift
_RETRY = 0.8  # of the last score, below which other starts are tried
_LEAST_NOISE = 0.002  # m, of a beam
_SHARED = 0.15  # of a beam's error, which the whole scan has
_MEMORY = 0.1  # the weight of one scan in `thickness`


class ScanGate:
    def __init__(self, window: Window, sensor: int, walls: GridField) -> None:
        self._alignment, self._name = Alignment(window, sensor, walls), window.sensors[sensor].name
        self.recent, self._cell = RecentWalls(), walls.cell
        self.thickness = 0.0
        """The share of the ends that lie within walls of several cells, and so may be anywhere."""
        self.is_trusted = True
        """Whether the scans have led here without a break, from a pose that nothing contradicts."""
        self.is_suspect = self.sees_through = self._is_confirmed = False
        self.correction: tuple[Pose, Array] | None = None
        """Where the grid puts a robot that has drifted, from the estimate, and how surely."""
        self._score = self._lenient = self._fall = self._on_map = 0.0  # of the last scan
        self._pose: Pose | None = None

    def admit(self, window: Window, scan: PlacedFrame) -> tuple[ScanFit, PlacedFrame | None]:
        """How the scan fits, and if it passes, what the window is to take."""
        alignment, recent = self._alignment, self.recent
        alignment.take(window, scan.frame, scan.view)
        guess = self._best_guess(scan.age)
        (x, y, yaw), shares, ends = guess[POSE], guess[SHARES], alignment.ends()
        on_map, admitted, self.correction = shares[c.ON_MAP], None, None
        motion = between(self._pose or (x, y, yaw), (x, y, yaw))
        passes = self._judge(guess[SCORE], shares, math.hypot(*motion))
        fit = ScanFit(
            scan.frame.time,
            self._name,
            (alignment.c.u[0], alignment.c.u[1]),
            ends[: c.END_DISTANCE].T,
            ends[c.END_DISTANCE],
            ends[c.END_KIND].astype(np.uint8),
            on_map,
            passes,
        )
        if passes:
            admitted = PlacedFrame(scan.frame._replace(readings=self._reading()), *scan[1:])
        self._on_map, self._pose = on_map, (pose := (x, y, yaw))
        is_off_map = shares[c.OFF_MAP] > _MOSTLY
        if passes and (on_map < _MOSTLY or recent.drift is not None):
            self._compare_with_map(pose, motion, on_map)
        elif is_off_map and not passes:
            recent.start_anew()
        self.is_trusted = self.is_trusted and (passes or is_off_map)
        self._is_confirmed = self._is_confirmed or (on_map > _GOOD and guess[SCORE] > _GOOD)
        if self.sees_through and not self._is_confirmed:
            self.is_trusted, self.recent = False, RecentWalls()
        elif on_map < _WELL_MAPPED and ((passes and self.is_trusted) or is_off_map):
            recent.add(ends[: c.END_DISTANCE, fit.kinds != c.ON_MAP], pose)
        self.is_suspect = not self.is_trusted or recent.is_broken or self._fall > _SUDDEN / 2
        return fit, admitted

    def _best_guess(self, age: int) -> list[float]:
        alignment, expected, recent = self._alignment, _RETRY * (self._score or 1.0), self.recent
        if recent.field and self._on_map >= _WELL_MAPPED:
            guess = alignment.track(age, expected, None)
            if guess[SCORE] > _GOOD:
                return guess
        return alignment.track(age, expected, recent.field)

    def _judge(self, score: float, shares: list[float], motion: float) -> bool:
        """Whether the scan passes. Ends in unknown space speak neither for the pose nor against."""
        explained, through = shares[c.ON_MAP] + shares[c.ON_RECENT], shares[c.THROUGH_WALL]
        lenient, before = score + shares[c.OFF_MAP], self._lenient
        self._score, self._lenient, self.sees_through = score, lenient, through > _FEW_THROUGH
        self._fall = (before - lenient) / (1 + motion)
        if lenient > _GOOD or self._fall > _SUDDEN:
            self.is_trusted = lenient > _GOOD
        if self.is_trusted and (self._is_confirmed or lenient > _GOOD):
            return explained > _LEAST_EXPLAINED and through < _MOSTLY * explained
        return explained > _LEAST_EXPLAINED and (lenient > _POOR or through < _FEW_THROUGH / 2)

    def _reading(self) -> bytes:
        own = self._alignment.c
        self.thickness += (_MEMORY if self.thickness else 1.0) * (own.buried - self.thickness)
        noise = math.hypot(own.misfit, self._cell * own.buried)
        return self._alignment.reading(noise + _LEAST_NOISE, _SHARED * noise)

    def _compare_with_map(self, pose: Pose, motion: Pose, on_map: float) -> None:
        """Hold the scan against the grid alone, from anywhere that the robot may have drifted."""
        recent = self.recent
        guess = self._alignment.align(guesses_at(pose, recent.drifted(pose, motion) + _ALIGNED))[0]
        shares, covariance = guess[SHARES].tolist(), guess[COVARIANCE].reshape(3, 3)
        self.sees_through = shares[c.THROUGH_WALL] > _FEW_THROUGH
        if shares[c.ON_MAP] > max(on_map + _SUDDEN, _MOSTLY) and not self.sees_through:
            self.correction = between(pose, tuple(guess[POSE].tolist())), covariance
        elif on_map >= _MOSTLY and not recent.is_broken:
            recent.drift = None
        elif on_map > _LEAST_EXPLAINED and not (self.sees_through or recent.is_broken):
            recent.drift = covariance
