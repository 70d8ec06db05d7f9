"""Localises by sightings that have no ids.

A sighting that matches nothing is no fault, since it may be clutter. The signs of a wrong pose are
that far fewer match than usual, and that the landmarks which should be in view are not seen.
"""

import math

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.association.admission import Admission
from aladin_mhe.estimation.association.points import sighted_points
from aladin_mhe.estimation.horizon.belief import Array, Belief
from aladin_mhe.estimation.horizon.calibration import curvature_prior
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.localisation.localiser import Doubt, Localiser, Located, Search
from aladin_mhe.estimation.localisation.pattern_search import PatternSearch
from aladin_mhe.estimation.localisation.trail import Trail
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.estimation.status import WAITING, Finding
from aladin_mhe.estimation.step import Stale, Step
from aladin_mhe.geometry import compose, wrap

_MEMORY, _LONG_MEMORY = 0.5, 30.0  # s, of the present and of the usual share of matches
_FIRST_USUAL = 0.7  # that share, until the run has shown it; fitted
_HEADROOM = 0.1  # over the present share: the usual one, once a search confirms the pose
_LONGEST_INTERVAL = 1.0  # s; a frame after a longer silence counts for no more
_DOUBTFUL, _LOST = 0.65, 0.3  # of the usual share; fitted
_LEAST_SIGHTINGS, _LEAST_SECONDS = 4.0, 0.3  # so that one bad frame raises no doubt
_ENOUGH = 2.5  # sightings or landmarks in a frame; one or two could well be people
_FRESH = 0.45  # s for which a frame is worth a search
_SAME_PLACE = 3.0  # sigmas, within which a search has confirmed the pose


class PatternLocaliser(Localiser):
    def __init__(self, admission: Admission, counters: Counters) -> None:
        self._admission, self._counters = admission, counters
        self._usual = _FIRST_USUAL
        self.forget(Stale.POSE | Stale.PATH)

    def forget(self, stale: Stale) -> None:
        if Stale.PATH in stale:
            self._search: PatternSearch | None = None
            self._next_search = self._last_anonymous = -math.inf
        if Stale.POSE in stale:
            self._since: float | None = None  # when matches became scarce, if they are
            self._is_lost = self._is_vague = False
            self._time = -math.inf
            self._frames = self._seen = self._matched = self._expected = self._found = 0.0
            self._counters.clear_alarm('nothing_matches')

    @property
    def waiting_for(self) -> str:
        return self._search.waiting_for if self._search else ''

    def observe(self, step: Step, placed: PlacedFrame, innovations: Innovations) -> None:
        if not (placed.frame.is_anonymous and (associator := self._admission.associator)):
            return
        time, seen, matched = step.time, len(innovations.ids), sum(map(bool, innovations.ids))
        elapsed, self._time = min(time - self._time, _LONGEST_INTERVAL), time
        keep = math.exp(-elapsed / _MEMORY)
        self._frames = keep * self._frames + 1
        self._seen, self._matched = keep * self._seen + seen, keep * self._matched + matched
        self._expected = keep * self._expected + associator.c.expected
        self._found = keep * self._found + associator.c.found
        share, self._is_vague = self._matched / self._seen, associator.is_vague
        is_scarce = share < _DOUBTFUL * self._usual
        if not (self._is_vague or (is_scarce and self._seen >= _LEAST_SIGHTINGS)):
            self._since, self._is_lost = None, self._is_lost and is_scarce
        elif self._since is None:
            self._since = time
        elif time - self._since >= _LEAST_SECONDS and not self._is_vague:
            plenty = min(self._seen, max(self._expected, self._seen / 2)) >= _ENOUGH * self._frames
            is_blind = self._found <= _LOST * self._expected
            self._is_lost = self._is_lost or (plenty and is_blind and share < _LOST * self._usual)
        if self._is_lost:
            self._counters.raise_alarm('nothing_matches', 'what the sensor sees is not on the map')
        else:
            self._counters.clear_alarm('nothing_matches')
            self._usual += (share - self._usual) * elapsed / _LONG_MEMORY

    def doubt(self) -> Doubt | None:
        has_rivals = (associator := self._admission.associator) and associator.weigh_rivals()
        if not (has_rivals or self._is_lost or self._since is not None):
            return None
        finding = Finding.HAS_RIVALS if has_rivals else Finding.FITS
        search = Search.NEARBY if self._is_vague else Search.EVERYWHERE
        return Doubt(
            Finding.CONTRADICTED if self._is_lost else finding,
            Search.NONE if self._since is None else search,
        )

    def hold(self, step: Step, trail: Trail) -> None:
        window, robot = step.window, trail.robot_in_trail
        if self._search:
            deviations = {
                name: own[1] for name, own in window.calibration_in(window.newest).items()
            }
            pull = min(deviations.get('curvature_bias', 0.0), curvature_prior(step.state.twist[0]))
            self._search.pattern.move(robot, trail.last_step, deviations | {'curvature_bias': pull})
        for seen in trail.seen:
            frame = seen.frame
            if frame.is_anonymous:
                self._search = self._search or PatternSearch(self._admission.grid, robot)
                self._last_anonymous = frame.time
                if step.status == WAITING:
                    self._counters.add('unused_while_waiting', count=int((seen.kinds < 0).sum()))
            if self._search and window.sensors[frame.sensor].is_polar:
                sighted = sighted_points(window, frame.sensor, seen.view, seen.rows)
                sensor = compose(robot, seen.sensor_in_robot)
                self._search.pattern.add(sensor, sighted, seen.kinds[sighted.is_point])

    def locate(self, step: Step, trail: Trail, prior: Belief | None) -> Located | None:
        if not (self._search and self._next_search <= step.time <= self._last_anonymous + _FRESH):
            return None
        found = self._search.locate(prior)
        self._next_search = step.time + self._search.retry
        return found

    def prefers(self, found: Located, step: Step) -> bool:
        """If the robot is found where it is thought to be, so few matches are usual here."""
        belief = step.window.newest
        x, y, yaw = (a - b for a, b in zip(found.pose, belief.pose, strict=True))
        variances = (found.covariance + belief.covariance[:3, :3]).diagonal()
        if ([x * x, y * y, wrap(yaw) ** 2] / variances).max() >= _SAME_PLACE**2:
            return True
        self._usual = min(self._usual, self._matched / max(self._seen, 1.0) + _HEADROOM)
        self.forget(Stale.POSE)
        return False

    def widen(self, covariance: Array) -> None:
        if (associator := self._admission.associator) and associator.c.count > 1:
            covariance += associator.spread
