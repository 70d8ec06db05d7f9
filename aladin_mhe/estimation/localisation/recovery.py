"""Runs global localisation while the pose is unknown or in doubt, and judges what it finds."""

import math
from collections.abc import Mapping

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.admission import Admission
from aladin_mhe.estimation.inputs.timeline import PlacedFrame, Timeline
from aladin_mhe.estimation.localisation.landmarks import GlobalLocaliser, Located
from aladin_mhe.geometry import wrap

_BETTER = 0.25  # by this share of the readings, a pose must beat the estimate to replace it
_SAME_PLACE = 3.0  # sigmas


class Recovery:
    def __init__(self, admission: Admission, timeline: Timeline, counters: Counters) -> None:
        self.localiser: GlobalLocaliser | None = None
        """Exists while the pose is unknown or in doubt."""
        self.is_lost = False
        self._admission, self._timeline, self._counters = admission, timeline, counters
        self._trusted_calibration: Mapping[str, tuple[float, float]] = {}

    def forget(self) -> None:
        """The readings that are held can no longer be tied to the robot."""
        self.localiser = None

    def find(self, placed: list[PlacedFrame], time: float) -> Located | None:
        """The first pose, once the readings leave no doubt of it."""
        self.is_lost = False
        return self._hold(placed, self._counters).locate(time, None)

    def review(self, placed: list[PlacedFrame], time: float, may_move: bool) -> Located | None:
        """While readings keep failing, a pose that explains them better than the estimate."""
        consistency, matches = self._admission.consistency, self._admission.matches
        was_lost, self.is_lost = self.is_lost, consistency.is_lost or matches.is_lost
        if consistency.since is None and matches.since is None:
            self.localiser = None
            return None
        window = self._admission.window
        if not self.localiser:
            self._trusted_calibration = window.calibration_in(window.arrival)
        localiser = self._hold(placed, None)  # the gate has already counted each reading
        if self.is_lost and not was_lost:
            self._counters.add('lost', 'lost: the sightings contradict the pose')
            return None
        if matches.is_vague:
            return localiser.locate(time, window.newest)
        if not (may_move and (consistency.is_serious or matches.since is not None)):
            return None
        if (found := localiser.locate(time, None)) is None:
            return None
        if consistency.is_serious:
            if found.agreement < 1 - consistency.share + _BETTER:
                return None
        elif self._is_here(found):
            matches.confirm()
            return None
        distance = math.dist(found.pose[:2], window.newest.pose[:2])
        self._counters.add('relocalised', f'found itself again, {distance:.2f} m away')
        window.reset_calibration(self._trusted_calibration)
        return found

    def _hold(self, placed: list[PlacedFrame], counters: Counters | None) -> GlobalLocaliser:
        if not self.localiser:
            self.localiser = GlobalLocaliser(self._admission.window, self._admission.grid, counters)
        for entry in placed:
            self.localiser.add(entry.frame, entry.view, self._timeline.in_newest(entry))
        return self.localiser

    def _is_here(self, found: Located) -> bool:
        belief = self._admission.window.newest
        x, y, yaw = (a - b for a, b in zip(found.pose, belief.pose, strict=True))
        variances = (found.covariance + belief.covariance[:3, :3]).diagonal()
        return bool(
            max(x * x / variances[0], y * y / variances[1], wrap(yaw) ** 2 / variances[2])
            < _SAME_PLACE**2
        )
