"""The compiled part of mapping."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.binding import declare, doubles
from aladin_mhe.estimation import native as window

_FOLDER = Path(__file__).with_name('kernel')
_UNITS = [_FOLDER / name for name in ('mapping.h', 'noise.c', 'submap.c', 'tracking.c')]

SOURCES = [*_FOLDER.glob('*.[ch]'), *window.SOURCES]

c = declare(_FOLDER / 'mapping.h')


@functools.cache
def kernel() -> Any:
    """Loads it, after building it if this machine has not yet."""
    source = ''.join(f'#include "{path}"\n' for path in _UNITS)
    return compiler.load('mapping', SOURCES, lambda: source)


def pointers(*arrays: np.ndarray) -> list[Any]:
    """For the kernel. One that it is to write must be contiguous already."""
    return [doubles(np.ascontiguousarray(array, float)) for array in arrays]
