"""How sure the pose is, from how scans fare at their gates and from what the search finds."""

import enum
import math
from collections.abc import Collection

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.localisation.candidates import CONCLUSIVE, DECISIVE, Verdict, are_alike
from aladin_mhe.estimation.walls.gate import ScanGate
from aladin_mhe.geometry import Pose, wrap_each

_PATIENCE = 0.5  # s for which scans may fail the gate before the pose is lost
_SUSPICION = 15.0  # s after a suspect scan, for which a search looks for a better pose
_ELSEWHERE = np.diag([1.0, 1.0, 0.5]) ** 2  # while the robot may be at none of the candidates


class Standing(enum.IntEnum):
    """All but the first keep a search going."""

    SURE = enum.auto()
    SUSPECT = enum.auto()
    """The pose has been tracked, and is given up only for one that is surely better."""
    ON_PROBATION = enum.auto()
    """It is the search's best so far, and is given up for any that is better."""
    LOST = enum.auto()


class Doubts:
    def __init__(self, standing: Standing = Standing.SURE, spread: Array | None = None) -> None:
        self.standing, self.spread = standing, spread
        """`spread` is the covariance of the other poses that fit, if there are any."""
        self._failing_since, self._suspect_until = math.inf, -math.inf
        self._is_trusted, self._was_contradicted = True, False

    def note_scan(
        self, time: float, passes: bool, gate: ScanGate, gates: Collection[ScanGate]
    ) -> None:
        trust, recent = gate.trust, gate.recent
        self._failing_since = math.inf if passes else min(self._failing_since, time)
        self._is_trusted, is_suspect = False, True
        for own in gates:  # one lidar may be covered
            self._is_trusted = self._is_trusted or own.trust.holds
            is_suspect = is_suspect and (own.trust.is_shaken or own.recent.is_broken)
        was_contradicted = self._was_contradicted and self.standing is not Standing.SURE
        self._was_contradicted = was_contradicted or trust.sees_through
        if is_suspect or (trust.sees_through and self.standing is Standing.SUSPECT):
            self._suspect_until = time + _SUSPICION
        if self.standing is Standing.LOST:
            # A wrong pose may fit the grid again by chance. But if the view was only blocked, or
            # fits the scans from before, the robot was here all along.
            is_here = recent.drift is not None or not self._was_contradicted
            if is_here and passes and trust.holds and not recent.is_broken:
                self.standing = Standing.SUSPECT if self.spread is None else Standing.ON_PROBATION
        elif self.standing is Standing.SURE and is_suspect:
            self.standing = Standing.SUSPECT
        elif self.spread is None and recent.drift is not None:  # no search can confirm it here
            self.standing = min(self.standing, Standing.SUSPECT)

    def note_time(self, time: float) -> None:
        if time - self._failing_since > _PATIENCE:
            self.standing = Standing.LOST
        elif self.standing is Standing.SUSPECT and time > self._suspect_until:
            self.standing, self.spread = Standing.SURE, None

    def note_verdict(self, verdict: Verdict, here: Pose) -> bool:
        """Returns whether the robot is to be moved to the verdict's pose."""
        stays = bool(are_alike(verdict.rivals, np.array(here)).any())
        if verdict.evidence < DECISIVE and (
            self.spread is None or self.standing is Standing.SUSPECT
        ):
            self.spread = None
        elif self.standing is Standing.SUSPECT:
            stays = stays or (self._is_trusted and not self._was_contradicted)
            self.spread = None if stays else _spread(verdict, here)
            if stays and verdict.lead >= DECISIVE:
                self._suspect_until = -math.inf
            return not stays and verdict.lead >= (CONCLUSIVE if self._is_trusted else DECISIVE)
        elif stays:
            self.standing, self.spread = _standing(verdict, here)
        else:
            self.spread = _spread(verdict, here)
            return True
        return False

    @classmethod
    def at(cls, verdict: Verdict) -> 'Doubts':
        """Of a robot that is moved to the verdict's pose."""
        return cls(*_standing(verdict, verdict.pose))


def _standing(verdict: Verdict, pose: Pose) -> tuple[Standing, Array | None]:
    standing = Standing.ON_PROBATION if verdict.lead < CONCLUSIVE else Standing.SURE
    return standing, _spread(verdict, pose) if verdict.lead < DECISIVE else None


def _spread(verdict: Verdict, about: Pose) -> Array:
    offsets = verdict.rivals - about
    offsets[:, 2] = wrap_each(offsets[:, 2])
    spread: Array = offsets.T @ offsets / len(offsets) + verdict.covariance
    return spread + _ELSEWHERE if verdict.evidence < DECISIVE else spread
