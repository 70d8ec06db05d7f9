"""Makes a landmark map from recorded drives: simultaneous localisation and mapping by ALADIN."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aladin_mhe.mapping.outcome import MapResult
    from aladin_mhe.mapping.pipeline import make_map

__all__ = ['MapResult', 'make_map']


def __getattr__(name: str) -> Any:
    # On demand, because a worker needs only the submaps.
    if name in __all__:
        return getattr(importlib.import_module(f'{__name__}.pipeline'), name)
    raise AttributeError(f'module {__name__!r} has no attribute {name!r}')
