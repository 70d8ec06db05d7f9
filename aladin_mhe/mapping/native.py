"""The compiled part of mapping."""

import functools
from pathlib import Path
from typing import Any

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.binding import declare
from aladin_mhe.aladin.native import SOURCES as SOLVER
from aladin_mhe.models.layout import HEADER as LAYOUT

_FOLDER = Path(__file__).with_name('kernel')
_UNITS = (
    compiler.KERNEL / 'aladin.h',
    LAYOUT,
    *(_FOLDER / n for n in ('mapping.h', 'submap.c', 'tracking.c')),
)

SOURCES = [*_FOLDER.glob('*.[ch]'), LAYOUT, *SOLVER]

c = declare(_FOLDER / 'mapping.h')


@functools.cache
def kernel() -> Any:
    """Loads it, after building it if this machine has not yet."""
    source = ''.join(f'#include "{path}"\n' for path in _UNITS)
    return compiler.load('mapping', SOURCES, lambda: source)
