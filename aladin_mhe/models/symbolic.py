"""CasADi, imported at first use: with its compiled code cached, an estimator never needs it."""

import importlib
from typing import Any


class _Casadi:
    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module('casadi'), name)


ca = _Casadi()

TINY = 1e-12  # keeps derivatives finite on top of a landmark


def rotate(x: Any, y: Any, angle: Any) -> tuple[Any, Any]:
    cos, sin = ca.cos(angle), ca.sin(angle)
    return cos * x - sin * y, sin * x + cos * y
