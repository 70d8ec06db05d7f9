"""What the window asks of either exchange."""

from abc import ABC, abstractmethod

from aladin_mhe.estimation.exchange.workers import Workers
from aladin_mhe.estimation.horizon.belief import Array
from aladin_mhe.estimation.horizon.store import Store
from aladin_mhe.estimation.records import Timing
from aladin_mhe.settings import Settings

DIVERGED = 10.0  # m or rad: a last round that still moves this far has not found the optimum
LARGEST_RESIDUAL = 1e9  # that is reported, so that it stays finite


class Solver(ABC):
    def __init__(self, store: Store, workers: Workers | None) -> None:
        self._store, self._workers = store, workers
        self.is_far = False
        """Whether the last solve ran out of rounds or time, more than a sigma from the optimum."""

    @abstractmethod
    def configure(self, settings: Settings) -> None:
        """Apply the settings that can change while running."""

    @abstractmethod
    def restart(self) -> None:
        """The window has been emptied."""

    @abstractmethod
    def solve(self) -> str:
        """Run ALADIN. On failure, leave the window as it was and return the reason."""

    @abstractmethod
    def poses(self, known: Array) -> Array:
        """The solution at every state, of which a step keeps up only `known`."""

    @abstractmethod
    def timing(self, total: float) -> Timing:
        """Of the last solve, in a step that took `total`. Call once a step."""
