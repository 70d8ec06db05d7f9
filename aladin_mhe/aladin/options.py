"""What may change from one solve to the next."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from aladin_mhe.aladin.result import Iteration
from aladin_mhe.errors import ProblemError


@dataclass(frozen=True, kw_only=True)
class Options:
    rho: float | None = None
    """The weight of the proximal term. It adapts unless it is given."""
    max_iterations: int = 1000
    tolerance: float | None = None
    """On the scaled KKT errors. By default 1e-10, or 1e-8 once they have stopped falling."""
    callback: Callable[[Iteration], Any] | None = None
    """Called after each iteration. Returning True stops the solve."""
    verbose: bool = False

    def __post_init__(self) -> None:
        rho, tolerance = 1 if self.rho is None else self.rho, self.tolerance or 0
        if not (0 < rho < math.inf and tolerance >= 0 and 1 <= self.max_iterations < 2**31):
            raise ProblemError(
                'rho and max_iterations must be positive, and tolerance not negative'
            )
        if not (self.callback is None or callable(self.callback)):
            raise ProblemError('callback must be a function of one Iteration')
