"""Localises by scans of walls: gates them, doubts a pose that they contradict, and searches."""

import math

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.localisation.candidates import CONCLUSIVE, DECISIVE, Verdict, are_alike
from aladin_mhe.estimation.localisation.localiser import Doubt, Localiser, Located, Search
from aladin_mhe.estimation.localisation.trail import Trail
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.estimation.status import WAITING, Finding
from aladin_mhe.estimation.step import Relocate, Stale, Step
from aladin_mhe.estimation.walls.field import GridField
from aladin_mhe.estimation.walls.gate import ScanGate
from aladin_mhe.estimation.walls.search import GridSearch
from aladin_mhe.geometry import compose, wrap_each

_PATIENCE = 0.5  # s for which scans may fail the gate before the pose is lost
_SUSPICION = 15.0  # s after a suspect scan, for which a search looks for a better pose
_ELSEWHERE = np.diag([1.0, 1.0, 0.5]) ** 2  # while the robot may be at none of the candidates
_BLURRED = np.diag([0.65, 0.65, 0.2]) ** 2
"""The error that lasts, in cells and rad for each m of a cell, if all ends lie within thick walls.
Such walls were drawn from poses that disagreed. Fitted to the public logs."""


class WallLocaliser(Localiser):
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._walls: GridField | None = None
        self._blurred = _BLURRED
        self._gates: dict[int, ScanGate] = {}
        self._scans: list[PlacedFrame] = []
        self._has_heard = False
        self._failing_since, self._suspect_until = math.inf, -math.inf
        self._is_lost = self._is_suspect = self._was_contradicted = self._is_moving = False
        self._search: GridSearch | None = None
        self._is_on_probation = False
        """Whether the pose is from a search, which goes on until it is conclusive."""
        self._spread: Array | None = None
        """Of the other poses that fit, if there are any."""
        self._added: Array | None = None
        """To the covariance, for errors of the walls, which seeing them again does not lessen."""

    def set_walls(self, walls: GridField) -> None:
        self._walls, self._gates, self._search = walls, {}, None
        self._blurred = walls.cell**2 * _BLURRED

    @property
    def waiting_for(self) -> str:
        if not self._walls:
            return 'an occupancy grid' if self._has_heard else ''
        return 'a place on the grid that fits the scans' if self._has_heard else 'scans'

    def set_scans_aside(self, step: Step, placed: list[PlacedFrame]) -> list[PlacedFrame]:
        """Keep the step's scans, and return its other frames."""
        sensors = step.window.sensors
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
            self._note(gate, fit.accepted, step.time)
        self._is_lost = self._is_lost or step.time - self._failing_since > _PATIENCE
        self._is_suspect = step.time < self._suspect_until
        if not (self._is_suspect or self._is_on_probation):
            self._spread = None
        return passed

    def revision(self, step: Step) -> Relocate | None:
        """Back on the grid, the drift since leaving it is undone."""
        for gate in self._gates.values():
            if gate.correction and not self._is_lost:
                motion, covariance = gate.correction
                detail = f'back on the grid, {math.hypot(*motion[:2]):.2f} m from the estimate'
                self._counters.add('back_on_map', detail)
                return Relocate(compose(step.window.newest.pose, motion), covariance)
        return None

    def observe(self, step: Step, placed: PlacedFrame, innovations: Innovations) -> None:
        """Scans were observed at their gate."""

    def doubt(self) -> Doubt | None:
        if self._is_lost:
            return Doubt(Finding.CONTRADICTED, Search.EVERYWHERE)
        if self._spread is not None:
            return Doubt(Finding.HAS_RIVALS, Search.EVERYWHERE)
        if self._is_suspect or self._is_on_probation:
            return Doubt(Finding.FITS, Search.EVERYWHERE)
        self._search = None
        return None

    def hold(self, step: Step, trail: Trail) -> None:
        if self._walls and (step.status == WAITING or self.doubt()):
            self._search = self._search or GridSearch(self._walls)
            self._search.advance(step, self._scans)

    def locate(self, step: Step, trail: Trail, prior: Belief | None) -> Located | None:
        if not (self._search and (verdict := self._search.verdict)):
            return None
        here, is_placed = np.array(step.window.newest.pose), step.status != WAITING
        stays = is_placed and bool(are_alike(verdict.rivals, here).any())
        if is_placed and self._spread is None and verdict.evidence < DECISIVE:
            return None
        if is_placed and not (self._is_on_probation or self._is_lost):
            # A pose that has been tracked is given up only for one that is surely better.
            is_trusted = any(gate.is_trusted for gate in self._gates.values())
            stays = stays or (is_trusted and not self._was_contradicted)
            if stays and verdict.lead >= DECISIVE:
                self._suspect_until = -math.inf
            if stays or verdict.lead < (CONCLUSIVE if is_trusted else DECISIVE):
                is_rivalled = not stays and verdict.evidence >= DECISIVE
                self._spread = _spread_of(verdict, here) if is_rivalled else None
                return None
        self._spread = None
        if verdict.lead < DECISIVE:
            self._spread = _spread_of(verdict, here if stays else verdict.rivals[0])
            self._spread += _ELSEWHERE * (verdict.evidence < DECISIVE)
        self._is_on_probation, self._is_moving = verdict.lead < CONCLUSIVE, not stays
        self._is_lost = self._is_lost and not stays
        return None if stays else Located(verdict.pose, verdict.covariance, 1.0)

    def prefers(self, found: Located, step: Step) -> bool:
        """Landmarks and fixes may have found it too, and then they settle which rival is right."""
        is_here = are_alike(np.array(found.pose), np.array(step.window.newest.pose))
        return self._spread is not None or not is_here

    def forget(self, stale: Stale) -> None:
        if not stale & (Stale.POSE | Stale.ODOMETRY):
            return
        if not self._is_moving:  # else the search has asked for this pose, and goes on
            self._search, self._spread, self._is_on_probation = None, None, False
        self._gates, self._failing_since, self._suspect_until = {}, math.inf, -math.inf
        self._is_lost = self._is_suspect = self._was_contradicted = self._is_moving = False
        self._added = None
        self._counters.clear_alarm('off_map')

    def widen(self, covariance: Array) -> None:
        if self._added is not None:
            covariance += self._added
        if self._spread is not None:
            covariance += self._spread

    def _note(self, gate: ScanGate, passes: bool, time: float) -> None:
        is_suspect, best = True, gate
        for own in self._gates.values():
            is_suspect = is_suspect and own.is_suspect
            best = own if own.recent.drift is None else best
        drift, self._added = best.recent.drift, best.thickness * self._blurred
        if not self._is_suspect and not self._is_lost:
            self._was_contradicted = False
        if is_suspect or (self._is_suspect and gate.sees_through):
            self._suspect_until = time + _SUSPICION
        self._was_contradicted = self._was_contradicted or gate.sees_through
        if passes:
            # A wrong pose may fit the grid again by chance. But if the view was only blocked, or
            # fits the scans from before, the robot was here all along.
            is_here = gate.recent.drift is not None or not self._was_contradicted
            self._is_lost = self._is_lost and not (
                is_here and gate.is_trusted and not gate.recent.is_broken
            )
            self._failing_since = math.inf
        else:
            self._counters.add('scan_rejected')
            self._failing_since = min(self._failing_since, time)
        if drift is None:  # some lidar sees the grid's walls
            self._counters.clear_alarm('off_map')
        else:
            self._added += drift
            self._is_on_probation = self._is_on_probation and self._spread is not None
            self._counters.raise_alarm(
                'off_map', 'little of the grid is in view: going by recent scans'
            )


def _spread_of(verdict: Verdict, about: Array) -> Array:
    offsets = verdict.rivals - about
    offsets[:, 2] = wrap_each(offsets[:, 2])
    spread: Array = offsets.T @ offsets / len(offsets) + verdict.covariance
    return spread
