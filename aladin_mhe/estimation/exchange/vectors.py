"""The paper's exchange: the coordinator holds each part's H and C, and rebuilds them from vectors.

It is the general solver's loop. Every request is complete in itself, and every part has work.
"""

from itertools import pairwise

import numpy as np

from aladin_mhe.aladin.binding import Struct, ffi
from aladin_mhe.aladin.engine import REASONS, Engine, Part
from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.sparsity import Sparsity
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange import messages
from aladin_mhe.estimation.exchange.solver import DIVERGED, LARGEST_RESIDUAL, Solver
from aladin_mhe.estimation.exchange.workers import Workers
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.store import Store
from aladin_mhe.estimation.horizon.subwindow import Layout, build_shape, split
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.records import Timing
from aladin_mhe.settings import Settings

_VAGUE = 1.0  # m^2: dead reckoning is then too ill-conditioned to be worth a solve


class VectorSolver(Solver):
    def __init__(self, store: Store, settings: Settings, workers: Workers | None) -> None:
        super().__init__(store, workers)
        size, starts = store.c.dimension, split(settings.horizon, settings.subwindows)
        layouts = [Layout(b - a, a == 0, store.models) for a, b in pairwise(starts)]
        self._engine = engine = _build_engine(layouts, size, settings.variant)
        self._split = Struct(
            'Split',
            window=store,
            engine=engine,
            part_start=np.array(starts),
            places=np.hstack([part.shape.place[: part.shape.size] for part in engine.parts]),
            dense=Sparsity.of_blocks(size, size, [np.arange(size)]).new_matrix(),
        )
        self._capacity = 0
        if workers:
            kinds = messages.Kind.LATER_PART, messages.Kind.FIRST_PART
            self._structures = [
                messages.describe(k, layout.stages, kinds[layout.is_first], store.models)
                for k, layout in enumerate(layouts)
            ]
            engine.hook('exchange', self._exchange)

    def configure(self, settings: Settings) -> None:
        self._engine.assign(
            rho=settings.rho,
            local_steps=1,
            tolerance=settings.tolerance,
            max_rounds=settings.max_rounds,
            time_budget=settings.time_budget,
        )

    def restart(self) -> None:
        self._engine.multipliers[:] = 0.0

    def solve(self) -> str:
        engine, store = self._engine, self._store
        self.is_far = False
        if self._is_vague_and_empty():  # the prediction is the optimum
            store.held['correction'][:] = 0.0
            engine.assign(rounds=0, step_norm=0.0, numbers_up=0, numbers_down=0)
            return ''
        if self._capacity < store.capacity:
            self._capacity = store.capacity
            for part in engine.parts:  # any one could get them all; untouched pages cost nothing
                part.reserve(store.capacity * sum(sensor.c.width for sensor in store.sensors))
        if not kernel().vectors_pack(self._split.c):
            return 'the arrival cost is not positive definite'
        status = engine.run()
        if status not in (c.OK, c.OUT_OF_ROUNDS, c.OUT_OF_TIME):
            return REASONS[status]
        if not engine.c.step_norm < DIVERGED:
            return 'the iteration diverged'
        if not kernel().vectors_unpack(self._split.c):
            return 'the covariance is not positive definite'
        self.is_far = not engine.c.converged and engine.c.stationarity > 1.0
        return ''

    def poses(self, known: Array) -> Array:
        return known

    def timing(self, total: float) -> Timing:
        engine = self._engine.c
        return Timing(
            total,
            tuple(engine.local_seconds[0 : engine.part_count]),
            self._workers.take_waiting_time() if self._workers else 0.0,
            engine.coordination_seconds,
            engine.rounds,
            engine.sensitivity_updates,
            8 * int(engine.numbers_up),
            8 * int(engine.numbers_down),
            min(engine.step_norm, LARGEST_RESIDUAL),
        )

    def _is_vague_and_empty(self) -> bool:
        covariance = self._store.held['newest'].covariance
        is_vague = covariance[0, 0] + covariance[1, 1] > _VAGUE
        return is_vague and not any(sensor.c.stored for sensor in self._store.sensors)

    def _exchange(self) -> None:
        assert self._workers is not None
        requests = {
            k: (self._structures[k], ffi.buffer(part.c.request, 8 * part.c.request_size)[:])
            for k, part in enumerate(self._engine.parts)
        }
        self._workers.exchange(len(requests), requests, self._take)

    def _take(self, index: int, numbers: bytes) -> float:
        part, values = self._engine.parts[index].c, memoryview(numbers).cast('d')
        if len(values) != part.reply_size:
            raise ProtocolError('malformed', 'a reply has the wrong length')
        if values[c.REPLY_STATUS] != c.OK:
            raise ProtocolError('failed', 'its local solve failed')
        ffi.memmove(part.reply, numbers, len(numbers))
        part.answered = True
        return float(values[c.REPLY_SECONDS])


def _build_engine(layouts: list[Layout], size: int, variant: str) -> Engine:
    """Parts in a chain. The last one's end is coupled to nothing: it selects the covariance."""
    parts = []
    for k, layout in enumerate(layouts):
        shape = build_shape(layout)
        part = Part(shape, np.arange(max(k - 1, 0) * size, (k + 1) * size))
        part.weight[shape.place[: 3 * (layout.stages + 1)]] = 1.0  # the tolerance is on poses
        parts.append(part)
    return Engine(parts, np.zeros((len(parts) - 1) * size), variant, marginals=size)
