"""The memory of a sub-window, as kernel/chain.h declares it."""

from typing import Any

import numpy as np

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.aladin.engine import Part
from aladin_mhe.estimation.horizon.store import Store
from aladin_mhe.estimation.native import kernel


def schur_complements(store: Store, count: int = 1) -> Any:
    """Room for `count` of them."""
    return ffi.from_buffer('Schur *', np.zeros(count * kernel().schur_size(store.c.dimension)))


class Subwindow(Struct):
    """With room for `length` stages."""

    def __init__(self, store: Store, length: int) -> None:
        self.poses = np.zeros((length + 1, 3))
        super().__init__(
            'Subwindow',
            points=np.zeros((length + 1, store.c.dimension)),
            poses=self.poses,
            stage_factors=schur_complements(store, length),
            factors=schur_complements(store, length),
        )


class Link(Struct):
    """A sub-window as the coordinator holds it."""

    def __init__(self, store: Store, length: int) -> None:
        self.part = Part([True] * store.c.dimension + [False] * 3 + [True] * 3)
        super().__init__(
            'Link',
            subwindow=Subwindow(store, length),
            part=self.part,
            model=schur_complements(store),
            exact=schur_complements(store),
            before=schur_complements(store),
            y=np.zeros(self.part.size),
            sent=np.zeros(length * len(store.sensors)),
        )
