"""What a solve gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from aladin_mhe.aladin.problem import Array

HEADING = 'iter           cost  constraints   coupling  stationarity       step      rho  sent'


class ByPart(Sequence[Array]):
    """An array for each part, cut from one array when it is asked for: parts can be many."""

    def __init__(self, flat: Array, slices: list[slice]) -> None:
        self._flat, self._slices = flat, slices

    def __len__(self) -> int:
        return len(self._slices)

    def __getitem__(self, index: Any) -> Any:
        at = self._slices[index]
        return self._flat[at] if isinstance(at, slice) else [self._flat[each] for each in at]

    def __repr__(self) -> str:
        return repr(self[:])


@dataclass(frozen=True)
class Iteration:
    """One round. The cost, the violations and the stationarity are those of its local solutions."""

    x: Sequence[Array] = field(repr=False)
    """The coordinator's iterate, y in the paper."""
    number: int
    cost: float
    constraint_violation: float
    coupling_violation: float
    stationarity: float
    residual: float
    """The largest change of any variable; infinite if the round made no step."""
    coupling_error: float
    """The largest entry of sum(A x) - b at the local solutions, unscaled."""
    rho: float
    """Infinite if the parts only evaluated y."""
    numbers_up: int
    numbers_down: int
    matrices_sent: bool
    sensitivities_updated: bool
    coordination_seconds: float

    def __str__(self) -> str:
        """A line under HEADING."""
        sent = (
            'matrices'
            if self.matrices_sent
            else 'update'
            if self.sensitivities_updated
            else 'vectors'
        )
        return (
            f'{self.number:4} {self.cost:14.7e} {self.constraint_violation:12.2e} '
            f'{self.coupling_violation:10.2e} {self.stationarity:13.2e} {self.residual:10.2e} '
            f'{self.rho:8.1e}  {sent}'
        )


@dataclass(frozen=True)
class Result:
    """Multipliers follow the Lagrangian sum(f + mu' g + kappa' h + nu' x) + lambda' (sum(A x) - b).

    The four measures of error are scaled, and are those of `x` and these multipliers.
    """

    x: list[Array]
    converged: bool
    reason: str
    iterations: int
    cost: float
    constraint_violation: float
    coupling_violation: float
    stationarity: float
    complementarity: float
    coupling_multipliers: Array
    constraint_multipliers: list[Array]
    inequality_multipliers: list[Array]
    bound_multipliers: list[Array]
    """Positive at an upper bound, and negative at a lower one."""
    history: list[Iteration] = field(repr=False)
    restarts: int
    """How often the safeguard asked for fresh matrices."""
    numbers_up: int
    numbers_down: int
