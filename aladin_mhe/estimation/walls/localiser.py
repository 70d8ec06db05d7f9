"""Localises by scans of walls: gates them, doubts a pose that they contradict, and searches."""

import math

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.localisation.candidates import Verdict, are_alike
from aladin_mhe.estimation.localisation.localiser import Doubt, Localiser, Located, Search
from aladin_mhe.estimation.localisation.trail import Trail
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.estimation.status import WAITING, Finding
from aladin_mhe.estimation.step import Relocate, Stale, Step
from aladin_mhe.estimation.walls.doubts import Doubts, Standing
from aladin_mhe.estimation.walls.field import GridField
from aladin_mhe.estimation.walls.gate import ScanGate
from aladin_mhe.estimation.walls.search import GridSearch
from aladin_mhe.geometry import compose

_BLURRED = np.diag([0.65, 0.65, 0.2]) ** 2
"""The error that lasts, in cells and in rad for each m of a cell, if all ends lie within thick
walls. Such walls were drawn from poses that disagreed. Fitted to the public logs."""


class WallLocaliser(Localiser):
    def __init__(self, counters: Counters) -> None:
        self._counters, self._blurred, self._has_heard = counters, _BLURRED, False
        self._walls: GridField | None = None
        self._gates: dict[int, ScanGate] = {}
        self._scans: list[PlacedFrame] = []
        self._search: GridSearch | None = None
        self._doubts, self._is_live = Doubts(), False
        self._better: Verdict | None = None  # than the pose, as of this step
        self._after_move: Doubts | None = None  # if this localiser has asked for one in this step
        self._added: Array | None = None
        """To the covariance: the errors of the walls, which seeing them again does not lessen."""

    def set_walls(self, walls: GridField, is_live: bool) -> None:
        self._walls, self._gates, self._search, self._is_live = walls, {}, None, is_live
        self._blurred = walls.cell**2 * _BLURRED

    @property
    def waiting_for(self) -> str:
        if not self._walls:
            return 'an occupancy grid' if self._has_heard else ''
        return 'a place on the grid that fits the scans' if self._has_heard else 'scans'

    def set_scans_aside(self, step: Step, placed: list[PlacedFrame]) -> list[PlacedFrame]:
        """Keep the step's scans, and return its other frames."""
        sensors, self._better, self._after_move = step.window.sensors, None, None
        self._scans, others = [], list[PlacedFrame]()
        for entry in placed:
            (self._scans if sensors[entry.frame.sensor].gives_frames else others).append(entry)
        self._has_heard = self._has_heard or bool(self._scans)
        if self._scans and not self._walls:
            self._counters.add('scan_without_grid', 'scans come, but no grid', len(self._scans))
        return others

    def gate(self, step: Step) -> list[PlacedFrame]:
        """Those of the step's scans that the window is to take."""
        if not self._walls:
            return []
        passed, gates = [], self._gates
        for scan in self._scans:
            if not (gate := gates.get(sensor := scan.frame.sensor)):
                gate = gates[sensor] = ScanGate(step.window, sensor, self._walls)
            fit, admitted = gate.admit(step.window, scan)
            step.scans.append(fit)
            if admitted:
                passed.append(admitted)
            else:
                self._counters.add('scan_rejected')
            self._doubts.note_scan(step.time, fit.accepted, gate, gates.values())
            self._note_errors(gate)
        self._doubts.note_time(step.time)
        return passed

    def revision(self, step: Step) -> Relocate | None:
        """Back on the grid, the drift since leaving it is undone."""
        for gate in self._gates.values():
            if gate.correction and self._doubts.standing is not Standing.LOST:
                (motion, covariance), self._after_move = gate.correction, self._doubts
                detail = f'back on the grid, {math.hypot(*motion[:2]):.2f} m from the estimate'
                self._counters.add('back_on_map', detail)
                return Relocate(compose(step.window.newest.pose, motion), covariance)
        return None

    def observe(self, step: Step, placed: PlacedFrame, innovations: Innovations) -> None:
        """Scans were observed at their gate."""

    def doubt(self) -> Doubt | None:
        if (standing := self._doubts.standing) is Standing.SURE:
            self._search = None
            return None
        finding = Finding.FITS if self._doubts.spread is None else Finding.HAS_RIVALS
        return Doubt(
            Finding.CONTRADICTED if standing is Standing.LOST else finding, Search.EVERYWHERE
        )

    def hold(self, step: Step, trail: Trail) -> None:
        is_waiting = step.status == WAITING
        if not self._walls or (self._doubts.standing is Standing.SURE and not is_waiting):
            return
        self._search = self._search or GridSearch(self._walls, self._is_live)
        verdict = self._search.advance(step, self._scans)
        if verdict and (is_waiting or self._doubts.note_verdict(verdict, step.window.newest.pose)):
            self._better = verdict

    def locate(self, step: Step, trail: Trail, prior: Belief | None) -> Located | None:
        if not (verdict := self._better):
            return None
        self._after_move = Doubts.at(verdict)
        return Located(verdict.pose, verdict.covariance, 1.0)

    def prefers(self, found: Located, step: Step) -> bool:
        """Landmarks and fixes may have found it too, and then they settle which rival is right."""
        is_here = are_alike(np.array(found.pose), np.array(step.window.newest.pose))
        return self._doubts.spread is not None or not is_here

    def forget(self, stale: Stale) -> None:
        if stale & (Stale.POSE | Stale.ODOMETRY):
            self._search = self._search if self._after_move else None
            self._doubts, self._after_move = self._after_move or Doubts(), None
            self._gates, self._added = {}, None
            self._counters.clear_alarm('off_map')

    def widen(self, covariance: Array) -> None:
        for added in (self._added, self._doubts.spread):
            if added is not None:
                covariance += added

    def _note_errors(self, gate: ScanGate) -> None:
        """Drift counts only while no lidar sees the grid's walls."""
        for other in self._gates.values():
            gate = other if other.recent.drift is None and other.trust.holds else gate
        self._added = gate.thickness * self._blurred
        if gate.recent.drift is None:
            self._counters.clear_alarm('off_map')
        else:
            self._added += gate.recent.drift
            detail = 'little of the grid is in view: going by recent scans'
            self._counters.raise_alarm('off_map', detail)
