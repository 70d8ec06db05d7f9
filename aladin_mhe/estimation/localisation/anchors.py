"""Localises by readings that each name their place: sightings of landmarks with ids, and fixes.

The pose is wrong if the gate keeps rejecting them. It is found by tying them together with
odometry, and fitting them from many starts.
"""

import itertools

import numpy as np

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.calibration import curvature_prior
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.localisation.anchor_search import AnchorSearch
from aladin_mhe.estimation.localisation.localiser import Doubt, Localiser, Located, Search
from aladin_mhe.estimation.localisation.trail import Trail
from aladin_mhe.estimation.monitors.consistency import ConsistencyMonitor
from aladin_mhe.estimation.monitors.mirrored_pose import MirroredPose
from aladin_mhe.estimation.monitors.survey import Surveyor
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.estimation.status import WAITING, Finding
from aladin_mhe.estimation.step import Stale, Step
from aladin_mhe.geometry import compose
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.models.base import SensorModel

_BETTER = 0.25  # of the readings, by which a pose must beat the estimate to replace it; fitted


class AnchorLocaliser(Localiser):
    def __init__(self, landmarks: LandmarkMap, surveyor: Surveyor, counters: Counters) -> None:
        self.consistency = ConsistencyMonitor(counters)
        self._landmarks, self._surveyor, self._counters = landmarks, surveyor, counters
        self._search: AnchorSearch | None = None
        self._rejected: tuple[Innovations, SensorModel] | None = None

    @property
    def waiting_for(self) -> str:
        if self._search and self._search.waiting_for:
            return self._search.waiting_for
        if not self._landmarks:
            return 'a position fix or an initial pose, since there is no map'
        return 'sightings of mapped landmarks'

    def observe(self, step: Step, placed: PlacedFrame, innovations: Innovations) -> None:
        window, is_anonymous = step.window, placed.frame.is_anonymous
        model = window.sensors[placed.frame.sensor].model
        sources, verdicts = innovations.ids, innovations.verdicts()
        if is_anonymous:  # what matched nothing may be clutter
            verdicts = list(itertools.compress(verdicts, sources))
            sources = list(filter(None, sources))
        elif not model.least_landmarks:
            sources = [innovations.sensor] * len(sources)
        if self.consistency.observe(step.time, sources, verdicts, model.least_landmarks):
            step.is_new_view = True
        if not (is_anonymous or all(verdicts)):
            self._rejected = innovations, model
            if step.settings.resurvey:
                self._surveyor.review(innovations, placed.sensor_in_map(window), self.consistency)

    def doubt(self) -> Doubt | None:
        own = self.consistency
        if own.since is None and not own.is_unconfirmed:
            return None
        search = Search.EVERYWHERE if own.is_serious else Search.PREPARE
        return Doubt(
            Finding.CONTRADICTED if own.is_lost else Finding.FITS,
            Search.NONE if own.since is None else search,
            own.is_unconfirmed,
        )

    def hold(self, step: Step, trail: Trail) -> None:
        if step.window.lasting:  # rough fixes show the heading only over a long way
            step.window.narrow_prior('curvature_bias', curvature_prior(step.state.twist[0]))
        self._search = self._search or AnchorSearch(step.window, trail)
        if (expired := self._search.hold()) and step.status == WAITING:
            self._counters.add('unused_while_waiting', count=expired)

    def locate(self, step: Step, trail: Trail, prior: Belief | None) -> Located | None:
        if not (self._search and (found := self._search.locate(step.time))):
            return None
        rejected = sum(frame.verdicts().count(c.REJECTED) for frame in found.innovations)
        if rejected and step.status == WAITING:  # else the gate has counted them
            self._counters.add('outlier', count=rejected)
        sensor = compose(found.pose, trail.seen[-1].sensor_in_robot) if trail.seen else found.pose
        return found._replace(rival=MirroredPose.after(found.innovations, self._landmarks, sensor))

    def prefers(self, found: Located, step: Step) -> bool:
        return found.agreement >= 1 - self.consistency.share + _BETTER

    def forget(self, stale: Stale) -> None:
        if Stale.PATH in stale:
            self._search = None
        if Stale.POSE in stale:
            self.consistency.forget()

    def widen(self, covariance: Array) -> None:
        if self.consistency.is_lost and self._rejected:
            covariance += _error_shown_by(*self._rejected)


def _error_shown_by(rejected: Innovations, model: SensorModel) -> Array:
    """A lost pose is off by at least as much as the readings say."""
    squares = np.nan_to_num(rejected.table()[:, : len(model.channels)] ** 2).max(axis=0).tolist()
    pairs = list(zip(model.channels, squares, strict=True))
    position = sum(square for channel, square in pairs if channel.unit == 'm')
    yaw = max((square for channel, square in pairs if channel.is_angle), default=0.0)
    return np.diag([position, position, yaw])
