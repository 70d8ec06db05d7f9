"""Whether a scan that fits badly comes from a place that has changed, or from a wrong pose.

The difference is in how that began. A place changes bit by bit as the robot drives into it, but all
at once if the robot is carried. Scores and shares (walls.h) are fitted to the public logs.
"""

from collections.abc import Sequence

from aladin_mhe.estimation.native import c

GOOD, _POOR = 0.75, 0.6  # scores
SUDDEN = 0.25  # a fall of the score from one scan to the next, and as much again for each m or rad
LEAST_EXPLAINED = 0.3  # share of a scan's ends
_FEW_THROUGH = 0.15  # glass and open doors let this share of the beams through mapped walls
_MOST_THROUGH = 0.5  # for each end that is explained, where a trusted pose sees walls gone


class Trust:
    def __init__(self) -> None:
        self.holds = True
        """Whether the scans have led here without a break, from a pose that none contradicted."""
        self.is_confirmed = False
        """Whether the grid alone has explained a scan well since the pose was set."""
        self.is_shaken = False
        self.sees_through = False
        self._before = 0.0

    def passes(self, score: float, shares: Sequence[float], motion: float) -> bool:
        """Take in a scan that was made `motion` m or rad after the last."""
        explained, through = shares[c.ON_MAP] + shares[c.ON_RECENT], shares[c.THROUGH_WALL]
        lenient = score + shares[c.OFF_MAP]  # unknown space speaks neither for a pose nor against
        fall, self._before = (self._before - lenient) / (1 + motion), lenient
        self.is_confirmed = self.is_confirmed or min(score, shares[c.ON_MAP]) > GOOD
        self.holds = score > GOOD or (self.holds and fall < SUDDEN)
        if self.holds and (self.is_confirmed or lenient > GOOD):
            passes = through < _MOST_THROUGH * explained
        else:
            passes = lenient > _POOR or through < _FEW_THROUGH / 2
        passes = passes and explained > LEAST_EXPLAINED
        self.holds = self.holds and (passes or lenient > GOOD)
        self.is_shaken = not self.holds or fall > SUDDEN / 2
        self.note_through(through)
        return passes

    def note_through(self, share: float) -> None:
        """This share of the beams went through the grid's walls."""
        self.sees_through = share > _FEW_THROUGH
        if self.sees_through and not self.is_confirmed:
            self.holds, self.is_shaken = False, True
