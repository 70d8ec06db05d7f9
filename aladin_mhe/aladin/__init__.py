"""ALADIN for distributed problems with affine coupling. Knows no robots."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aladin_mhe.aladin.problem import Subproblem
    from aladin_mhe.aladin.result import Iteration, Result
    from aladin_mhe.aladin.solver import Solver, solve

__all__ = ['Iteration', 'Result', 'Solver', 'Subproblem', 'solve']

_HOMES = dict(zip(__all__, ('result', 'result', 'solver', 'problem', 'solver'), strict=True))


def __getattr__(name: str) -> Any:
    # On demand, because they import CasADi, which a node with compiled models never needs.
    if name in __all__:
        return getattr(importlib.import_module(f'{__name__}.{_HOMES[name]}'), name)
    raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
