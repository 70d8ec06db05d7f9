"""A gap in odometry that comes as poses, whose next pose tells the whole way across it."""

from typing import NamedTuple

from aladin_mhe.estimation.horizon.belief import Belief
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.odometry import motion
from aladin_mhe.estimation.odometry.source import State
from aladin_mhe.geometry import ORIGIN, increment


class OdometryGap(NamedTuple):
    belief: Belief
    start: State
    """The last state before it, which `belief` is of."""

    def close(self, window: Window, end: State, period: float) -> None:
        """Bring the newest belief to `end`. The window must then restart.

        Sightings may have told the same way meanwhile, so adding that step would count it twice.
        Odometry's account stands, unless theirs is clearly better.
        """
        belief, start = self
        seconds = end.time - start.time
        bridge = motion.plain_stage(increment(start.track, end.track), seconds, end.sample)
        if end.sample.odom_in_track != start.sample.odom_in_track:  # it lost its frame meanwhile
            motion.allow_for_gap(bridge, start.twist, 0.0, seconds)
        last = motion.plain_stage(ORIGIN, period, end.sample)
        motion.allow_for_gap(last, start.twist, 0.0, 2 * period)
        by_odometry = window.predict(belief, bridge).covariance[:2, :2].trace()
        if not window.predict(window.newest, last).covariance[:2, :2].trace() < by_odometry / 4:
            window.newest.take(belief)
