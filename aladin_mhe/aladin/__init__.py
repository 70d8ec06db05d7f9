"""ALADIN for distributed problems with affine coupling. Knows no robots."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aladin_mhe.aladin.problem import Subproblem
    from aladin_mhe.aladin.solver import Iteration, Result, solve

__all__ = ['Iteration', 'Result', 'Subproblem', 'solve']


def __getattr__(name: str) -> Any:
    # On demand, because they import CasADi, which a node with compiled models never needs.
    if name in __all__:
        return getattr(importlib.import_module('aladin_mhe.aladin.solver'), name)
    raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
