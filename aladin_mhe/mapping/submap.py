"""A sub-window of a whole drive, as a part of the paper's form (1).

It shares its calibration, its first and last pose and its landmarks. The poses in between never
leave it: to ALADIN its cost is the least that they can make it (kernel/submap.c).
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from aladin_mhe.aladin import native as solver
from aladin_mhe.aladin.binding import Struct, doubles
from aladin_mhe.aladin.shape import Entries, Shape
from aladin_mhe.mapping.drive import Array, Mask
from aladin_mhe.mapping.factors import Factors
from aladin_mhe.mapping.native import c, kernel

_STEPS_IN_A_ROUND, _STEPS_AT_THE_END = 4, 30


@dataclass
class SubmapData:
    """All that a worker needs. Factors number states and landmarks as these arrays do."""

    calibration: Array
    estimated: Mask
    poses: Array
    landmarks: Array
    """Rows of x, y, z and yaw."""
    is_free: Mask
    """Which of those are unknown."""
    factors: list[Factors]
    priors: Array
    """For each shared value, as mapping.h has them."""
    tolerance: float

    def shared(self, calibration: Any, poses: Any, landmarks: Any) -> Any:
        """Picks from arrays that are shaped like this submap's own, in the order of its values."""
        return np.concatenate(
            [calibration[self.estimated], poses[0], landmarks[self.is_free], poses[-1]]
        )

    @property
    def start(self) -> Array:
        return np.asarray(self.shared(self.calibration, self.poses, self.landmarks))

    @property
    def size(self) -> int:
        return 6 + int(self.estimated.sum() + self.is_free.sum())


class Submap:
    def __init__(self, data: SubmapData) -> None:
        self.shape = shape_of(data.size)
        inner, shared = 3 * (len(data.poses) - 2), data.size
        own = data.calibration, data.poses, data.landmarks
        values = np.concatenate([array.ravel() for array in own])
        ends = np.cumsum([array.size for array in own])
        numbers = [
            n.reshape(a.shape)
            for n, a in zip(np.split(np.arange(ends[-1]), ends[:-1]), own, strict=True)
        ]
        unknown = np.append(numbers[1][1:-1], data.shared(*numbers))
        order = np.append(unknown, np.setdiff1d(np.arange(ends[-1]), unknown))
        place = np.argsort(order)
        self._struct = Struct(
            'Submap',
            inner=inner,
            shared=shared,
            values=values[order],
            pose_index=place[numbers[1][:, 0]],
            landmark_index=place[numbers[2]],
            priors=data.priors,
            kinds=len(data.factors),
            factors=[f.struct(calibration=place[f.calibration]) for f in data.factors],
            tolerance=data.tolerance,
            most_steps=_STEPS_IN_A_ROUND,
            band=np.zeros(c.BAND * inner),
            cross=np.zeros(inner * shared),
            corner=np.zeros(shared * shared),
            reach=np.zeros(inner),
            gradient=np.zeros(inner + shared),
            step=np.zeros(inner),
        )
        self._scratch = self.shape.new_scratch()

    def fits(self, request: Array) -> bool:
        """Whether it is a request for one local step on this submap."""
        return (
            len(request) == self.shape.request_size
            and request[solver.c.ASK_STEPS] == 1
            and request[solver.c.ASK_EXTRA] in range(solver.c.EXTRA_MATRICES + 1)
        )

    def answer(self, request: Array, reply: Array) -> int:
        """The local solve (6). Returns the reply's size."""
        buffers = map(doubles, (request, reply, self._scratch))
        return int(solver.kernel().local_solve(self.shape.c, self._struct.c, *buffers))

    def finish(self, shared: Array) -> Array:
        """The inner poses that go with these shared values."""
        own = self._struct
        own.c.most_steps = _STEPS_AT_THE_END
        for _ in range(2):  # the first is only as exact as the move was long
            kernel().submap_minimise(own.c, doubles(shared))
        return np.array(own.held['values'][: own.c.inner])


@functools.lru_cache(maxsize=256)
def shape_of(size: int) -> Shape:
    functions = [None, kernel().submap_gradient, kernel().submap_matrices, None, None]
    each, pattern = np.arange(size), np.array(np.tril_indices(size))
    return Shape(size, functions, pattern, Entries(size, each, each, np.ones(size)), each)
