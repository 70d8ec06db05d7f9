"""The estimate as it would be, had another input been believed."""

import math

import numpy as np

from aladin_mhe.aladin.binding import doubles
from aladin_mhe.estimation.association.spatial_index import Grid
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.timeline import PlacedFrame
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.step import Relocate, Step
from aladin_mhe.geometry import wrap

_FRESH = 0.3  # s after which a frame is new evidence


class Rival:
    """A Kalman filter that starts from the window's newest belief."""

    def __init__(self, window: Window, without: int) -> None:
        self.belief, self._window = window.newest.copy(), window
        self.without = without
        """The sensor that it leaves out, or -1 for the turn that the estimate goes by."""
        self.evidence = 0.0
        """The log-likelihood by which it has explained the readings better than the estimate."""
        self._weighed: dict[int, float] = {}

    def weigh(self, step: Step, placed: PlacedFrame, grid: Grid) -> None:
        """Take in a frame, before the window does."""
        frame, window = placed.frame, self._window
        view = (*step.timeline.in_newest(placed), *placed.view[3:])
        seen = grid.c, frame.sensor, view, doubles(frame.readings), len(frame.ids)
        beliefs = self.belief, window.newest.copy()
        theirs, ours = (kernel().filter_frame(window.c, own.c, *seen) for own in beliefs)
        interval = abs(frame.time - self._weighed.get(frame.sensor, -math.inf))
        self._weighed[frame.sensor] = frame.time
        self.evidence += (theirs - ours) * min(interval / _FRESH, 1.0)

    @property
    def offset(self) -> Array:
        x, y, yaw = self.belief.mean[:3] - self._window.newest.mean[:3]
        return np.array([x, y, wrap(yaw)])

    @property
    def sigmas(self) -> float:
        """How far it is from the estimate, along the axis on which that is farthest."""
        both = self.belief.covariance.diagonal()[:3] + self._window.newest.covariance.diagonal()[:3]
        return math.sqrt((self.offset**2 / both).max())

    def adopted(self) -> Relocate:
        return Relocate(self.belief.pose, self.belief.covariance[:3, :3], joint=self.belief)
