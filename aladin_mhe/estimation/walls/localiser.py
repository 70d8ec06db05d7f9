"""Localises by scans of walls: gates them, doubts a pose that they contradict, and searches."""

import math

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.localisation.candidates import are_alike
from aladin_mhe.estimation.localisation.localiser import Doubt, Localiser, Located, Search
from aladin_mhe.estimation.localisation.trail import Trail
from aladin_mhe.estimation.records import Innovations, ScanFit
from aladin_mhe.estimation.status import WAITING, Finding
from aladin_mhe.estimation.step import Relocate, Stale, Step
from aladin_mhe.estimation.walls.field import GridField
from aladin_mhe.estimation.walls.gate import ScanGate
from aladin_mhe.estimation.walls.search import GridSearch
from aladin_mhe.geometry import compose, wrap_each

_PATIENCE = 0.5  # s for which scans may fail the gate before the pose is lost
_FITS_AGAIN = 0.5  # share of a scan on the map


class WallLocaliser(Localiser):
    _spread: Array | None
    _failing_since: float

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._gate: ScanGate | None = None
        self._search: GridSearch | None = None
        self._scans: list[PlacedFrame] = []
        self._has_heard = False
        self._found: Located | None = None
        self._forget_doubts()

    def set_walls(self, walls: GridField) -> None:
        self._gate, self._search = ScanGate(walls), None

    @property
    def waiting_for(self) -> str:
        if not self._gate:
            return 'an occupancy grid' if self._has_heard else ''
        return 'a place on the grid that fits the scans' if self._has_heard else 'scans'

    def set_scans_aside(self, step: Step, placed: list[PlacedFrame]) -> list[PlacedFrame]:
        """Keep the step's scans, and return its other frames."""
        sensors = step.window.sensors
        self._scans = [entry for entry in placed if sensors[entry.frame.sensor].gives_frames]
        if not self._scans:
            return placed
        self._has_heard = True
        if not self._gate:
            self._counters.add('scan_without_grid', 'scans come, but no grid', len(self._scans))
        return [entry for entry in placed if not sensors[entry.frame.sensor].gives_frames]

    def gate(self, step: Step) -> list[PlacedFrame]:
        """Those of the step's scans that the window is to take."""
        if not (gate := self._gate):
            return []
        passed = []
        for scan in self._scans:
            fit, admitted = gate.admit(step.window, scan)
            step.scans.append(fit)
            self._note(fit, step.time)
            if admitted:
                passed.append(admitted)
        if step.time - self._failing_since > _PATIENCE:
            self._is_lost = True
        if gate.is_off_map:
            detail = 'the grid explains little here: going on by recent scans'
            self._counters.raise_alarm('off_map', detail)
        else:
            self._counters.clear_alarm('off_map')
        return passed

    def revision(self, step: Step) -> Relocate | None:
        """Back on the grid, the drift since leaving it is undone."""
        if not (self._gate and self._gate.correction):
            return None
        motion, covariance = self._gate.correction
        self._counters.add('back_on_map', f'back on the grid, {math.hypot(*motion[:2]):.2f} m off')
        return Relocate(compose(step.window.newest.pose, motion), 4 * covariance)

    def observe(self, step: Step, placed: PlacedFrame, innovations: Innovations) -> None:
        """Scans were observed at their gate."""

    def doubt(self) -> Doubt | None:
        if self._is_lost:
            return Doubt(Finding.CONTRADICTED, Search.EVERYWHERE)
        return None if self._spread is None else Doubt(Finding.HAS_RIVALS, Search.EVERYWHERE)

    def hold(self, step: Step, trail: Trail) -> None:
        if self._gate and (step.status == WAITING or self.doubt()):
            self._search = self._search or GridSearch(self._gate.walls)
            self._search.advance(step, self._scans)

    def locate(self, step: Step, trail: Trail, prior: Belief | None) -> Located | None:
        if not (self._search and (verdict := self._search.verdict)):
            return None
        here = np.array(step.window.newest.pose)
        stays = step.status != WAITING and bool(are_alike(verdict.rivals, here).any())
        offsets = verdict.rivals - (here if stays else verdict.rivals[0])
        offsets[:, 2] = wrap_each(offsets[:, 2])
        self._spread = offsets.T @ offsets / len(offsets) if len(offsets) > 1 else None
        if stays:
            self._is_lost, self._failing_since = False, math.inf
        if self._spread is None:
            self._search = None
        self._found = None if stays else Located(verdict.pose, verdict.covariance, 1.0)
        return self._found

    def prefers(self, found: Located, step: Step) -> bool:
        is_here = are_alike(np.array(found.pose), np.array(step.window.newest.pose))
        return self._spread is not None or not is_here

    def forget(self, stale: Stale) -> None:
        if Stale.POSE not in stale and Stale.ODOMETRY not in stale:
            return
        spread, search = (self._spread, self._search) if self._found else (None, None)
        self._forget_doubts()
        self._spread, self._search, self._found = spread, search, None
        if self._gate:
            self._gate.forget()

    def widen(self, covariance: Array) -> None:
        if gate := self._gate:
            covariance += gate.thickness * gate.lasting
            if gate.drift is not None:
                covariance += gate.drift
        if self._spread is not None:
            covariance += self._spread

    def _forget_doubts(self) -> None:
        self._spread = None
        self._failing_since, self._is_lost, self._is_blocked = math.inf, False, True

    def _note(self, fit: ScanFit, time: float) -> None:
        if not fit.accepted:
            self._counters.add('scan_rejected')
            self._failing_since = min(self._failing_since, time)
            self._is_blocked &= np.mean(fit.kinds == fit.THROUGH_WALL) < 0.1
        elif not self._is_lost or (self._is_blocked and fit.fit > _FITS_AGAIN):
            self._failing_since, self._is_lost, self._is_blocked = math.inf, False, True
            if self._spread is None:
                self._search = None
