"""A gap in odometry that comes as poses, whose next pose tells the whole way across it."""

from aladin_mhe.estimation.horizon.belief import Belief
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.estimation.odometry.source import State
from aladin_mhe.estimation.step import Restart, Stale, Step
from aladin_mhe.geometry import ORIGIN, increment

_CLEARLY_BETTER = 4.0  # ratio of variances, so half the deviation


class GapBridge:
    def __init__(self) -> None:
        self._start: tuple[Belief, State] | None = None  # the last before the gap

    def observe(self, before: State, step: Step) -> Restart | None:
        """Call before the window advances. At the end of a gap, it restarts instead.

        Sightings may have told the same way meanwhile, so adding that step would count it twice.
        Odometry's account stands, unless theirs is clearly better.
        """
        window, end, period = step.window, step.state, step.settings.period
        if end.is_missing and end.sample.odom_in_track and not self._start:
            self._start = window.newest.copy(), before
        if end.is_missing or not self._start:
            return None
        belief, start = self._start
        seconds = end.time - start.time
        bridge = motion.plain_stage(increment(start.track, end.track), seconds, end.sample)
        if end.sample.odom_in_track != start.sample.odom_in_track:  # it lost its frame meanwhile
            motion.allow_for_gap(bridge, start.twist, 0.0, seconds)
        last = motion.plain_stage(ORIGIN, period, end.sample)
        motion.allow_for_gap(last, start.twist, 0.0, 2 * period)
        by_odometry = window.predict(belief, bridge)
        by_sightings = window.predict(window.newest.copy(), last)
        odometry, sightings = (b.covariance[:2, :2].trace() for b in (by_odometry, by_sightings))
        is_better = _CLEARLY_BETTER * sightings < odometry
        return Restart(by_sightings if is_better else by_odometry, Stale.PATH)

    def forget(self, stale: Stale) -> None:
        if Stale.PATH in stale:
            self._start = None
