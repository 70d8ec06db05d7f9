"""Asks the localisers whether the pose is right, and has them search while it may not be."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.localisation.localiser import Doubt, Localiser, Located, Search
from aladin_mhe.estimation.localisation.trail import Seen, Trail
from aladin_mhe.estimation.monitors.arbiter import Arbiter
from aladin_mhe.estimation.monitors.mirrored_pose import MirroredPose
from aladin_mhe.estimation.odometry.source import by_gyro
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.estimation.status import WAITING, Finding
from aladin_mhe.estimation.step import Relocate, Restart, Stale, Step
from aladin_mhe.geometry import Pose

_WHEN_LOST = np.diag([1.0, 1.0, 0.25])  # m^2 and rad^2, at the least


class Recovery:
    def __init__(
        self, localisers: Sequence[Localiser], arbiter: Arbiter, counters: Counters
    ) -> None:
        """The first of `localisers` to find a pose is heard."""
        self._localisers, self._arbiter, self._counters = localisers, arbiter, counters
        self._doubts: dict[Localiser, Doubt] = {}
        self._is_lost = self._was_lost = False
        self._trail: Trail | None = None
        self.rival: MirroredPose | None = None
        """While the pose rests on one tag, which may have been seen flipped."""
        self._trusted_calibration: Mapping[str, tuple[float, float]] = {}

    @property
    def is_searching(self) -> bool:
        return self._trail is not None

    @property
    def waiting_for(self) -> str:
        return next(filter(None, (own.waiting_for for own in reversed(self._localisers))))

    def move(self, step: Step) -> None:
        if self._trail:
            self._trail.move(step.window, by_gyro(step.stage, step.state))

    def observe(self, step: Step, placed: PlacedFrame, innovations: Innovations) -> None:
        for localiser in self._localisers:
            localiser.observe(step, placed, innovations)
        if self.rival and self.rival.is_ruled_out(innovations, step.window.newest.pose):
            self.rival = None

    def judge(self) -> Finding:
        """Call once a step, after its frames."""
        self._doubts, finding = {}, Finding.FITS
        for localiser in self._localisers:
            if doubt := localiser.doubt():
                self._doubts[localiser], finding = doubt, max(finding, doubt.finding)
        self._was_lost, self._is_lost = self._is_lost, finding is Finding.CONTRADICTED
        return finding

    def search(self, step: Step, placed: list[PlacedFrame]) -> Relocate | Restart | None:
        """A first pose, or one that explains the readings better than the estimate."""
        if step.status == WAITING:
            if found := self._locate(step, self._hold(step, placed), None):
                step.innovations += found.innovations
                return Relocate(found.pose, found.covariance, found.rival, found.joint)
        elif self._doubts or self._trail:
            return self._search_in_doubt(step, placed) or self._after_being_lost(step)
        return None

    def stop_searching(self) -> None:
        self.forget(Stale.PATH)

    def forget(self, stale: Stale) -> None:
        if Stale.PATH in stale:
            self._trail = None
        if Stale.POSE in stale:
            self._doubts, self._is_lost = {}, False
        for localiser in self._localisers:
            localiser.forget(stale)

    def widen(self, covariance: Array, pose: Pose) -> None:
        """Add to the covariance of `pose` what the localisers doubt of it."""
        for localiser in self._localisers:
            localiser.widen(covariance)
        if self._arbiter.is_needed:
            self._arbiter.widen(covariance)
        if self.rival:
            covariance += self.rival.spread(pose)
        if self._is_lost:
            covariance += _WHEN_LOST

    def _search_in_doubt(self, step: Step, placed: list[PlacedFrame]) -> Relocate | None:
        window, doubts = step.window, self._doubts
        wanted = max((doubt.search for doubt in doubts.values()), default=Search.NONE)
        if wanted is Search.NONE:
            if self._trail:
                self.stop_searching()
            return None
        if not self._trail:
            self._trusted_calibration = window.calibration_in(window.arrival)
        trail = self._hold(step, placed)
        if self._is_lost and not self._was_lost:
            self._counters.add('lost', 'lost: the readings contradict the pose')
        elif wanted is Search.NEARBY:
            if found := self._locate(step, trail, window.newest):
                return Relocate(found.pose, found.covariance, found.rival)
        elif wanted is Search.EVERYWHERE and step.settings.relocalise:
            caller = next(own for own, doubt in doubts.items() if doubt.search is wanted)
            found = self._locate(step, trail, None)
            if found and caller.prefers(found, step) and self._arbiter.allows(found.pose, step):
                distance = math.dist(found.pose[:2], window.newest.pose[:2])
                self._counters.add('relocalised', f'found itself again, {distance:.2f} m away')
                trusted = self._trusted_calibration
                return Relocate(found.pose, found.covariance, found.rival, calibration=trusted)
        return None

    def _after_being_lost(self, step: Step) -> Restart | None:
        """The pose may have slid around the one landmark that fits again."""
        is_unconfirmed = any(doubt.is_unconfirmed for doubt in self._doubts.values())
        if self._is_lost or not (self._was_lost and is_unconfirmed):
            return None
        belief = step.window.newest.copy()
        belief.covariance[:3, :3] += _WHEN_LOST
        return Restart(belief)

    def _hold(self, step: Step, placed: list[PlacedFrame]) -> Trail:
        self._trail = trail = self._trail or Trail()
        trail.seen = [
            Seen(entry.frame, entry.view, step.timeline.in_newest(entry), step.window)
            for entry in placed
        ]
        for localiser in self._localisers:
            localiser.hold(step, trail)
        return trail

    def _locate(self, step: Step, trail: Trail, prior: Belief | None) -> Located | None:
        return next(
            filter(None, (own.locate(step, trail, prior) for own in self._localisers)), None
        )
