"""A model as machine code. Once that is cached, loading it needs neither CasADi nor a compiler."""

import ctypes
import functools
import importlib
from pathlib import Path

import numpy as np

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.shape import Term

SOURCES = [*Path(__file__).parent.glob('*.py'), compiler.KERNEL.with_name('lagrangian.py')]


class CompiledModel:
    """The functions that `codegen.generate` defines."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self.motion = _term(library, 'motion')
        """On pose, noise, odometry calibration, next pose and three multipliers."""
        self.sighting = _term(library, 'sighting')
        """On pose and sensor calibration."""
        self.propagate = library.propagate
        self.linearise = library.linearise


@functools.cache
def load_model(name: str) -> CompiledModel:
    """The module `name` of this package, compiled."""

    def source() -> str:
        from aladin_mhe.models.codegen import generate

        return generate(importlib.import_module(f'aladin_mhe.models.{name}'))

    return CompiledModel(compiler.load(f'{name}_model', SOURCES, source))


def _term(library: ctypes.CDLL, name: str) -> Term:
    size, row_width, entries = (ctypes.c_int * 3).in_dll(library, f'{name}_layout')
    layout = (ctypes.c_int * (3 + 2 * entries)).in_dll(library, f'{name}_layout')
    functions = [getattr(library, f'{name}_{mode}', None) for mode in range(c.ADJOINT + 1)]
    return Term(size, row_width, np.array(layout[3:], dtype=np.intp).reshape(2, -1), functions)
