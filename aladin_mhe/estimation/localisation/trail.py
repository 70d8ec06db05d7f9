"""Dead reckoning since a search began, which ties the readings that it holds to the robot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.window import Window
from aladin_mhe.estimation.inputs.readings import Frame
from aladin_mhe.estimation.odometry.motion import BIAS_SECONDS, DISTANCE, Stage
from aladin_mhe.geometry import ORIGIN, Pose


@dataclass
class Seen:
    """A frame of the newest step."""

    frame: Frame
    view: tuple[float, ...]
    sensor_in_robot: Pose
    window: Window

    @cached_property
    def rows(self) -> Array:
        return self.window.rows_of(self.frame, self.view)

    @property
    def kinds(self) -> Array:
        """Each reading's landmark, or the negative number of its class."""
        return np.frombuffer(self.frame.readings).reshape(len(self.frame.ids), -1)[:, 0]


class Trail:
    def __init__(self) -> None:
        self.robot_in_trail = ORIGIN
        self.travelled = np.zeros(5)
        """Sums: time in motion, distance, turn, position variance and yaw variance."""
        self.last_step = np.zeros(5)
        """What the newest step has added to them."""
        self.seen: list[Seen] = []

    def move(self, window: Window, stage: Stage) -> None:
        belief = window.newest.copy()
        belief.covariance[:] = 0.0
        belief.set_pose(self.robot_in_trail, 0.0)
        var_x, var_y, var_yaw = window.predict(belief, stage).covariance.diagonal()[:3]
        turn = belief.mean[2] - self.robot_in_trail[2]
        sums = stage[BIAS_SECONDS], stage[DISTANCE], turn, var_x + var_y, var_yaw
        self.robot_in_trail, self.last_step = belief.pose, np.array(sums)
        self.travelled = self.travelled + self.last_step
