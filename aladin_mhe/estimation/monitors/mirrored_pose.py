"""A pose that was found from one planar tag may rest on the wrong one of that tag's two poses."""

import cmath
from collections.abc import Sequence

import numpy as np

from aladin_mhe.estimation.horizon.belief import Array, covering
from aladin_mhe.estimation.native import c
from aladin_mhe.estimation.records import Innovations
from aladin_mhe.geometry import Pose, wrap
from aladin_mhe.landmarks import LandmarkMap

_ENOUGH_PARALLAX = 0.2  # rad; a mirrored yaw is by then twice as far from what odometry predicts
_ENOUGH_OTHERS = 3  # readings of other sources, so that one outlier does not do it


class MirroredPose:
    """The rival pose, which is the estimate turned about the tag, until readings rule it out."""

    def __init__(self, name: str, landmarks: LandmarkMap, sensor_in_map: Pose) -> None:
        self._name, self._facing = name, landmarks.yaws[name]
        self._tag = complex(*landmarks[name][:2])
        self._turn = -2 * self._obliquity(sensor_in_map)
        self._least, self._most = np.inf, -np.inf
        self._others = 0

    @classmethod
    def after(
        cls, used: Sequence[Innovations], landmarks: LandmarkMap, sensor_in_map: Pose
    ) -> 'MirroredPose | None':
        """None unless the readings that gave the pose are all of one tag."""
        names = {n for f in used for n, verdict in zip(f.ids, f.verdicts(), strict=True) if verdict}
        if len(names) == 1 and (name := names.pop()) in landmarks.yaws:
            return cls(name, landmarks, sensor_in_map)
        return None

    def is_ruled_out(self, frame: Innovations, pose: Pose) -> bool:
        """Take in a frame. Another source rules it out, or this tag seen from another side."""
        for name, verdict in zip(frame.ids, frame.verdicts(), strict=True):
            if name != self._name:
                self._others += bool(verdict)
            elif verdict == c.ACCEPTED:
                angle = self._obliquity(pose)
                self._least, self._most = min(self._least, angle), max(self._most, angle)
        return self._others >= _ENOUGH_OTHERS or self._most - self._least >= _ENOUGH_PARALLAX

    def spread(self, pose: Pose) -> Array:
        """What it adds to the covariance of `pose`."""
        shift = (complex(*pose[:2]) - self._tag) * (cmath.rect(1.0, self._turn) - 1)
        return covering(np.array([shift.real, shift.imag, wrap(self._turn)]))

    def _obliquity(self, pose: Pose) -> float:
        return wrap(cmath.phase(complex(*pose[:2]) - self._tag) - self._facing)
