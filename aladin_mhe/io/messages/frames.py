"""Rigid transforms in three dimensions."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from aladin_mhe.geometry import Pose

Vector = tuple[float, float, float]


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


class Transform(NamedTuple):
    """A frame's axes and origin in its parent. Tuples, as numpy is slower at this size."""

    x_axis: Vector = (1.0, 0.0, 0.0)
    y_axis: Vector = (0.0, 1.0, 0.0)
    z_axis: Vector = (0.0, 0.0, 1.0)
    origin: Vector = (0.0, 0.0, 0.0)

    @classmethod
    def from_message(cls, translation: Any, rotation: Any) -> 'Transform':
        """From the halves of a `Pose` or `Transform`. A zero quaternion is no rotation."""
        origin = (translation.x, translation.y, translation.z)
        return cls.from_quaternion((rotation.x, rotation.y, rotation.z, rotation.w), origin)

    @classmethod
    def from_quaternion(cls, xyzw: Sequence[float], origin: Vector) -> 'Transform':
        """The quaternion may have any length."""
        x, y, z, w = xyzw
        norm = x * x + y * y + z * z + w * w
        if not math.isfinite(norm + sum(origin)):
            raise ValueError('a transform is not finite')
        s = 2.0 / norm if norm > 1e-12 else 0.0
        return cls(
            (1 - s * (y * y + z * z), s * (x * y + z * w), s * (x * z - y * w)),
            (s * (x * y - z * w), 1 - s * (x * x + z * z), s * (y * z + x * w)),
            (s * (x * z + y * w), s * (y * z - x * w), 1 - s * (x * x + y * y)),
            origin,
        )

    def rotate(self, vector: Vector) -> Vector:
        """A direction of this frame, in the parent's axes."""
        x, y, z = vector
        i, j, k, _ = self
        return (
            i[0] * x + j[0] * y + k[0] * z,
            i[1] * x + j[1] * y + k[1] * z,
            i[2] * x + j[2] * y + k[2] * z,
        )

    def unrotate(self, vector: Vector) -> Vector:
        """A direction of the parent, in this frame's axes."""
        return dot(self.x_axis, vector), dot(self.y_axis, vector), dot(self.z_axis, vector)

    def compose(self, child: 'Transform') -> 'Transform':
        """`child`, given in this frame, in this frame's parent."""
        i, j, k, (x, y, z) = map(self.rotate, child)
        return Transform(i, j, k, (self.origin[0] + x, self.origin[1] + y, self.origin[2] + z))

    def inverse(self) -> 'Transform':
        """The parent in this frame."""
        i, j, k, _ = map(self.unrotate, IDENTITY)
        x, y, z = self.unrotate(self.origin)
        return Transform(i, j, k, (-x, -y, -z))

    def planar(self) -> Pose:
        """The x, y and yaw, as seen from above."""
        return self.origin[0], self.origin[1], math.atan2(self.x_axis[1], self.x_axis[0])


IDENTITY = Transform()
OPTICAL_IN_BODY = Transform((0.0, -1.0, 0.0), (0.0, 0.0, -1.0), (1.0, 0.0, 0.0))  # REP 103
