"""A model as machine code. Once that is cached, loading it needs neither CasADi nor a compiler."""

import functools
import importlib
from pathlib import Path
from typing import Any

import numpy as np

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.binding import ffi
from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.shape import Term

SOURCES = [*Path(__file__).parent.glob('*.py'), compiler.KERNEL.with_name('lagrangian.py')]

ffi.cdef("""
    typedef void Generated(int, const double *, const double *, int, double *);
    Generated propagate, linearise, motion_0, motion_1, motion_2, motion_3, motion_4;
    Generated sighting_0, sighting_1, sighting_2, sighting_3, sighting_4;
    extern int motion_layout[], sighting_layout[];
""")


class CompiledModel:
    """The functions that `codegen.generate` defines."""

    def __init__(self, library: Any) -> None:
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


def _term(library: Any, name: str) -> Term:
    layout = getattr(library, f'{name}_layout')
    size, row_width, entries = layout[0:3]
    pattern = np.array(list(layout[3 : 3 + 2 * entries]), dtype=np.intp).reshape(2, -1)
    functions = [getattr(library, f'{name}_{mode}', None) for mode in range(c.ADJOINT + 1)]
    return Term(size, row_width, pattern, functions)
