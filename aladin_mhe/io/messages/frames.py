"""Rigid transforms, and the tree of them on /tf_static."""

import math
from typing import Any, NamedTuple

from aladin_mhe.io.messages.names import frame_name

Vector = tuple[float, float, float]

MAX_FRAMES = 10_000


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
        x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
        origin = (translation.x, translation.y, translation.z)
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


IDENTITY = Transform()
OPTICAL_IN_BODY = Transform((0.0, -1.0, 0.0), (0.0, 0.0, -1.0), (1.0, 0.0, 0.0))  # REP 103


class StaticTree:
    """The static transforms seen so far."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Transform]] = {}

    def add(self, stamped: Any) -> None:
        """Take a `TransformStamped`. It replaces an earlier one of the same child."""
        child = frame_name(stamped.child_frame_id)
        if len(self._parents) >= MAX_FRAMES and child not in self._parents:
            raise ValueError(f'there are over {MAX_FRAMES} static frames')
        transform = stamped.transform
        self._parents[child] = (
            frame_name(stamped.header.frame_id),
            Transform.from_message(transform.translation, transform.rotation),
        )

    def lookup(self, frame: str, base: str) -> Transform | None:
        """`frame` in `base`, through any chain; None if they are not connected."""
        base_in = self._in_ancestors(base)
        for ancestor, frame_in_ancestor in self._in_ancestors(frame).items():
            if ancestor in base_in:
                return base_in[ancestor].inverse().compose(frame_in_ancestor)
        return None

    def _in_ancestors(self, frame: str) -> dict[str, Transform]:
        found = {frame: IDENTITY}
        while frame in self._parents:
            parent, frame_in_parent = self._parents[frame]
            if parent in found:  # a loop
                break
            found[parent] = frame_in_parent.compose(found[frame])
            frame = parent
        return found
