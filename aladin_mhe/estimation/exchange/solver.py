"""One step's solve: the loop of `aladin` on a chain of sub-windows. See docs/method.md."""

import math
from typing import Any

import numpy as np

from aladin_mhe.aladin.binding import Struct, doubles, ffi
from aladin_mhe.aladin.engine import REASONS, Engine
from aladin_mhe.aladin.native import c
from aladin_mhe.estimation.exchange.description import describe
from aladin_mhe.estimation.exchange.parts import Link, Subwindow, schur_complements
from aladin_mhe.estimation.exchange.workers import Workers
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.store import Store
from aladin_mhe.estimation.native import kernel
from aladin_mhe.estimation.records import Events, Timing
from aladin_mhe.settings import Settings

_DIVERGED = (
    10.0  # m or rad: a solve that ends this far from its linearisation has not found the optimum
)
_LARGEST_RESIDUAL = 1e9  # that is reported, so that it stays finite
_LINEAR = 1.0  # m or rad: a pose that one step would move further is left where it is
_HAS_SOLUTION = c.OK, c.OUT_OF_ROUNDS, c.OUT_OF_TIME


class Solver:
    def __init__(self, store: Store, settings: Settings, workers: Workers | None) -> None:
        self.is_far = False
        """Whether the last solve ran out of rounds or time, more than a sigma from the optimum."""
        self._store, self._workers, self._count = store, workers, settings.subwindows
        # A window spans N parts, of which the oldest shrinks while the newest grows. With N = 1
        # there are those two, and one worker has each in turn.
        if self._count > 1:
            length = max(math.ceil((settings.horizon - 1) / (self._count - 1)), 1)
        else:
            length = settings.horizon
        self._links = [Link(store, length) for _ in range(max(self._count, 2))]
        self._engine = engine = Engine([link.part for link in self._links], settings.variant)
        self._covariance = np.zeros((store.c.dimension,) * 2)
        self._chain = Struct(
            'Chain',
            window=store,
            engine=engine,
            length=length,
            slots=len(self._links),
            links=self._links,
            has_workers=bool(workers),
            whole=schur_complements(store),
            remainders=schur_complements(store, length),
            covariance=self._covariance,
        )
        self._kernel = kernel()
        engine.assign(
            context=self._chain.c,
            solve_parts=kernel().chain_solve_parts,
            solve_qp=kernel().chain_solve_qp,
        )
        if workers:
            description = describe(length, store.models)
            self._remote = RemoteSubwindows(workers, description, self._chain, self._links)
            engine.hook('exchange', self._remote.exchange)

    def configure(self, settings: Settings) -> None:
        """Apply the settings that can change while running."""
        self._engine.assign(
            rho=settings.rho,
            tolerance=settings.tolerance,
            max_rounds=settings.max_rounds,
            time_budget=settings.time_budget,
        )

    def restart(self) -> None:
        """The window has been emptied."""
        self._chain.c.count = 0

    def solve(self) -> str:
        """On failure, leave the window as it was and return the reason."""
        chain, engine = self._chain.c, self._engine
        if not self._kernel.chain_begin(chain):
            return 'the arrival cost is not positive definite'
        if (status := engine.run()) not in _HAS_SOLUTION:
            return REASONS[status]
        if not (moved := engine.c.step_norm) < _DIVERGED:
            return 'the iteration diverged'
        if not self._kernel.chain_end(chain):
            return 'the covariance is not positive definite'
        self.is_far = status != c.OK and moved**2 > self._covariance.diagonal()[:3].min()
        return ''

    def poses(self, known: Array) -> Array:
        """The solution at every state. A step keeps up `known` only to about the tolerance."""
        store, window = self._store, self._store.c
        stages = min(window.age + 1, window.horizon)
        whole = Subwindow(store, stages)
        whole.assign(begin=window.horizon - stages, stages=stages)
        room = schur_complements(store), schur_complements(store)
        if not self._kernel.window_smooth(window, whole.c, *room):
            return known
        poses = known.copy()
        poses[-stages - 1 : -1] = whole.poses[:-1]
        return poses if np.abs(poses - known).max() < _LINEAR else known

    def timing(self, total: float) -> Timing:
        """Of the last solve, in a step that took `total`. Call once a step."""
        state = self._engine.c
        return Timing(
            total,
            self._by_worker(self._engine.local_seconds.tolist()),
            self._workers.take_waiting_time() if self._workers else 0.0,
            state.coordination_seconds,
            state.rounds,
            state.events[c.TRIGGERS],
            8 * state.numbers_up,
            8 * state.numbers_down,
            min(_LARGEST_RESIDUAL, state.step_norm),
        )

    def events(self) -> Events:
        """Of the last solve."""
        bfgs, adjoint, skipped, matrices, _ = self._engine.events.tolist()
        solves = self._by_worker(self._engine.local_solves.tolist())
        return Events(bfgs, adjoint, skipped, matrices, solves)

    def _by_worker(self, by_link: list[Any]) -> tuple[Any, ...]:
        return tuple(by_link) if self._count > 1 else (sum(by_link),)


class RemoteSubwindows:
    """Offers each of the chain's `links` to its worker, in the rounds in which it has work."""

    def __init__(
        self, workers: Workers, description: bytes, chain: Struct, links: list[Link]
    ) -> None:
        self._workers, self._description = workers, description
        self._chain, self._links, self._kernel = chain, links, kernel()
        self._asked: dict[int, Link] = {}

    def exchange(self) -> None:
        chain, workers, requests = self._chain.c, self._workers, {}
        for slot, link in enumerate(self._links):
            if link.part.c.has_work:
                numbers = ffi.new('double[]', self._kernel.wire_request_size(chain, link.c))
                self._kernel.wire_write_request(chain, link.c, numbers)
                description = b'' if link.c.is_held else self._description
                worker = slot % workers.count
                requests[worker] = worker, description, ffi.buffer(numbers)[:]
                self._asked[worker] = link
        if requests and (missing := workers.exchange(requests, self._take)):
            workers.counters.add('solved_locally', count=missing)

    def _take(self, worker: int, numbers: bytes) -> bool:
        link, reply = self._asked[worker], doubles(numbers)
        return bool(self._kernel.wire_take_reply(self._chain.c, link.c, reply, len(reply)))
