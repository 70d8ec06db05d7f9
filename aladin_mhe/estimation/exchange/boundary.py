"""ALADIN on sub-windows that are fixed in time and keep their factors. See docs/window.md.

A part has work only if it has new data, or if its boundary has moved. Otherwise its kept Schur
complement is its answer, so most steps linearise and send only the newest stage or two.
"""

import math
from time import perf_counter
from typing import Any

import numpy as np

from aladin_mhe.aladin.binding import Struct, doubles, ffi
from aladin_mhe.estimation.exchange.description import describe
from aladin_mhe.estimation.exchange.solver import DIVERGED, LARGEST_RESIDUAL, Solver
from aladin_mhe.estimation.exchange.workers import Workers
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.store import Store
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.records import Timing, make
from aladin_mhe.settings import Settings

_TRIGGER = 0.5  # of the tolerance, so that most parts catch up without a round of their own
_LINEAR = 1.0  # m or rad: a pose that one step would move further is left where it is


class Subwindows:
    """Owns `c`, an array of boundary.h's `Subwindow` with room for `length` stages in each."""

    def __init__(self, store: Store, length: int, count: int = 1) -> None:
        self.c = ffi.new('Subwindow[]', count)
        self._memory = np.zeros((count, kernel().subwindow_size(store.c, length)))
        for k, memory in enumerate(self._memory):
            kernel().subwindow_lay_out(self.c + k, store.c, length, doubles(memory))


class BoundarySolver(Solver):
    def __init__(self, store: Store, settings: Settings, workers: Workers | None) -> None:
        super().__init__(store, workers)
        self._kernel, self._count = kernel(), settings.subwindows
        # A window then spans N parts, of which the oldest shrinks while the newest grows. With
        # N = 1 there are those two.
        slots = max(self._count, 2)
        length = max(math.ceil((settings.horizon - 1) / (slots - 1)), 1)
        dimension, size = store.c.dimension, kernel().schur_size(store.c.dimension)
        self._parts = Subwindows(store, length, slots)
        self._struct = Struct(
            'Coordinator',
            window=store,
            length=length,
            slots=slots,
            parts=self._parts.c,
            has_workers=bool(workers),
            whole=np.zeros(size),
            remainders=np.zeros((length, size)),
            mean=np.zeros(dimension),
            covariance=np.zeros((dimension, dimension)),
            local_seconds=np.zeros(slots),
        )
        self._c, self._local_seconds = self._struct.c, self._struct.held['local_seconds'].data
        self._rounds, self._moved = 1, 0.0
        self._begin, self._end = kernel().coordinator_begin, kernel().coordinator_end
        self._solve_parts = kernel().coordinator_solve_parts
        self._solve_coupled_qp = kernel().coordinator_solve_qp
        if workers:
            self._description = describe(length, store.models)
            self._asked: dict[int, Any] = {}

    def configure(self, settings: Settings) -> None:
        self._tolerance, self._max_rounds = settings.tolerance, settings.max_rounds
        self._time_budget = settings.time_budget
        is_triggered = settings.variant.startswith('rt_')
        self._c.trigger = _TRIGGER * settings.tolerance if is_triggered else -1.0

    def restart(self) -> None:
        self._c.count = 0

    def solve(self) -> str:
        coordinator, rounds = self._c, 0
        deadline = self._time_budget and perf_counter() + self._time_budget
        if not self._begin(coordinator):
            return 'the arrival cost is not positive definite'
        while True:
            rounds += 1
            # Steps 1 and 2: the local problem (6) and its sensitivities, in parts that have work.
            if self._workers:
                self._exchange(self._workers)
            self._solve_parts(coordinator)
            # Steps 3 and 4: the coupled QP over all parts, (11) and (12).
            moved = self._solve_coupled_qp(coordinator)
            if not self._tolerance < moved < math.inf or rounds >= self._max_rounds:
                break
            if deadline and perf_counter() > deadline:
                break
        self._rounds, self._moved = rounds, moved
        if not moved < DIVERGED:
            return 'the iteration diverged'
        self._end(coordinator)
        self.is_far = moved > self._tolerance and moved * moved > self._least_variance()
        return ''

    def poses(self, known: Array) -> Array:
        """Inside a part, a step knows poses only as well as the trigger asks."""
        window = self._store.c
        stages = min(window.age + 1, window.horizon)
        whole = Subwindows(self._store, stages)
        part = whole.c[0]
        part.begin, part.stages = window.horizon - stages, stages
        if not self._kernel.window_smooth(window, whole.c):
            return known
        poses = known.copy()
        ffi.memmove(poses[part.begin : -1], part.solution, 8 * 3 * stages)
        return poses if np.abs(poses - known).max() < _LINEAR else known

    def timing(self, total: float) -> Timing:
        coordinator, local = self._c, tuple(self._local_seconds)
        values = (
            total,
            local if self._count > 1 else (sum(local),),
            self._workers.take_waiting_time() if self._workers else 0.0,
            coordinator.coordination_seconds,
            self._rounds,
            self._rounds - 1,
            8 * coordinator.numbers_up,
            8 * coordinator.numbers_down,
            self._moved if self._moved < LARGEST_RESIDUAL else LARGEST_RESIDUAL,
        )
        return make(Timing, values)

    def _least_variance(self) -> float:
        return float(self._struct.held['covariance'].diagonal()[:3].min())

    def _exchange(self, workers: Workers) -> None:
        kernel, coordinator, requests = self._kernel, self._c, {}
        kernel.coordinator_ask(coordinator)
        for k in range(coordinator.oldest, coordinator.oldest + coordinator.count):
            slot = k % coordinator.slots
            part, index = coordinator.parts + slot, slot % self._count
            if part.has_work and part.begin > 0:
                numbers = ffi.new('double[]', kernel.boundary_request_size(coordinator, part))
                kernel.boundary_write_request(coordinator, part, numbers)
                description = b'' if part.is_held else self._description
                requests[index] = index, description, ffi.buffer(numbers)[:]
                self._asked[index] = part
        if requests and (missing := workers.exchange(requests, self._take)):
            workers.counters.add('solved_locally', count=missing)

    def _take(self, index: int, numbers: bytes) -> bool:
        part, reply = self._asked[index], doubles(numbers)
        return bool(self._kernel.boundary_take_reply(self._c, part, reply, len(reply)))
