"""The gate of one lidar: matches each scan to the walls, and keeps those that the grid lacks."""

import math

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame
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
from aladin_mhe.estimation.walls.trust import GOOD, LEAST_EXPLAINED, SUDDEN, Trust
from aladin_mhe.geometry import ORIGIN, Pose, between

# All fitted to the public logs and the simulator.
_WELL_MAPPED, _MOSTLY = 0.7, 0.5  # shares of a scan's ends
_RETRY = 0.8  # of the last score, below which other starts are tried
_LEAST_NOISE = 0.002  # m, of a beam
_SHARED = 0.15  # of a beam's error, which the whole scan has
_MEMORY = 0.1  # the weight of one scan in `thickness`
_VAGUE = 0.15  # m, the deviation of a position
_ALIGNED = np.diag([0.05, 0.05, 0.02]) ** 2  # of a pose on recent walls, beside their drift


class ScanGate:
    def __init__(self, window: Window, sensor: int, walls: GridField) -> None:
        self._alignment, self._name = Alignment(window, sensor, walls), window.sensors[sensor].name
        self.trust, self.recent, self._cell = Trust(), RecentWalls(), walls.cell
        self.thickness = 0.0
        """The share of the ends that lie within walls of several cells, and so may be anywhere."""
        self.correction: tuple[Pose, Array] | None = None
        """Where the grid puts a robot that has drifted, from the estimate, and how surely."""
        self._last: list[float] = []  # the guess of the scan before

    def admit(self, window: Window, scan: PlacedFrame) -> tuple[ScanFit, PlacedFrame | None]:
        """How the scan fits, and if it passes, what the window is to take."""
        frame, alignment = scan.frame, self._alignment
        alignment.take(window, frame, scan.view)
        guess = self._best_guess(scan.age)
        before, shares = self._last or guess, guess[SHARES]
        motion = between((before[0], before[1], before[2]), (guess[0], guess[1], guess[2]))
        passes = self.trust.passes(guess[SCORE], shares, math.hypot(*motion))

        ends, origin = alignment.ends(), (alignment.c.u[0], alignment.c.u[1])
        places, kinds = ends[: c.END_DISTANCE], ends[c.END_KIND].astype(np.uint8)
        on_map, distances = shares[c.ON_MAP], ends[c.END_DISTANCE]
        fit = ScanFit(frame.time, self._name, origin, places.T, distances, kinds, on_map, passes)
        admitted = self.correction = None
        if passes:
            admitted = PlacedFrame(Frame(*frame[:3], self._reading(), *frame[4:]), *scan[1:])
        if on_map < _WELL_MAPPED or self.recent.drift is not None:
            self._follow_recent(fit, guess, motion, window.newest.covariance[:3, :3])
        self._last = guess
        return fit, admitted

    def _best_guess(self, age: int) -> list[float]:
        alignment, last, recent = self._alignment, self._last, self.recent.field
        expected = _RETRY * (last[SCORE] if last else 1.0)
        if recent and last[SHARES][c.ON_MAP] >= _WELL_MAPPED:
            guess = alignment.track(age, expected, None)
            if guess[SCORE] > GOOD:
                return guess
        return alignment.track(age, expected, recent)

    def _reading(self) -> bytes:
        """A beam's error is what the scan shows, and the play that it has within a thick wall."""
        own = self._alignment.c
        self.thickness += (_MEMORY if self.thickness else 1.0) * (own.buried - self.thickness)
        noise = math.hypot(own.misfit, self._cell * own.buried)
        return self._alignment.reading(noise + _LEAST_NOISE, _SHARED * noise)

    def _follow_recent(self, fit: ScanFit, guess: list[float], motion: Pose, spread: Array) -> None:
        """Recent walls stand in for the grid's only while the pose is trusted, or where the grid
        knows nothing: else a wrong pose would draw the walls that confirm it."""
        recent, trust, pose = self.recent, self.trust, (guess[0], guess[1], guess[2])
        is_off_map = guess[SHARES][c.OFF_MAP] > _MOSTLY
        if fit.accepted and (fit.fit < _MOSTLY or recent.drift is not None):
            self._compare_with_map(pose, motion, fit.fit)
        elif is_off_map and self._last and not fit.accepted:
            recent.start_anew()
        is_wanted = trust.holds and (fit.accepted or is_off_map)
        # A wall that is drawn from a vague pose would seem to pin it down, so it is a last resort.
        is_vague = _is_vague(spread)
        is_needed = fit.fit < (_MOSTLY if is_vague else _WELL_MAPPED)
        if is_needed and (is_wanted or (is_off_map and recent.is_broken)):
            if is_vague:
                recent.inherit(spread)
            recent.add(fit.ends[fit.kinds != c.ON_MAP].T, pose)
        elif trust.sees_through and not trust.is_confirmed:
            self.recent = RecentWalls()

    def _compare_with_map(self, pose: Pose, motion: Pose, on_map: float) -> None:
        """Hold the scan against the grid alone, from anywhere that the robot may have drifted."""
        recent, trust = self.recent, self.trust
        drift = recent.drifted(pose, motion)
        guess = self._alignment.align(guesses_at(pose, drift + _ALIGNED))[0]
        shares, covariance = guess[SHARES].tolist(), guess[COVARIANCE].reshape(3, 3)
        trust.note_through(shares[c.THROUGH_WALL])
        if shares[c.ON_MAP] > max(on_map + SUDDEN, _MOSTLY) and not trust.sees_through:
            self.correction = between(pose, tuple(guess[POSE].tolist())), covariance
        elif on_map > (GOOD if recent.is_broken else _MOSTLY):
            if _is_vague(drift) and not self._alignment.fixes_position():
                self.correction = ORIGIN, drift  # the window is to carry it on
            recent.drift, recent.is_broken = None, False
        elif on_map > LEAST_EXPLAINED and not (trust.sees_through or recent.is_broken):
            recent.drift = covariance if self._alignment.fixes_position() else drift


def _is_vague(covariance: Array) -> bool:
    return bool(covariance[0, 0] + covariance[1, 1] > _VAGUE**2)
