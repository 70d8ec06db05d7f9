"""The compiled part of the window."""

import ctypes
import functools
from pathlib import Path

from aladin_mhe.aladin import compiler, native
from aladin_mhe.aladin.structs import Header

_FOLDER = Path(__file__).with_name('kernel')

SOURCES = [*_FOLDER.glob('*.[ch]'), *native.SOURCES]

w = Header(_FOLDER / 'window.h')


@functools.cache
def kernel() -> ctypes.CDLL:
    """Loads it, after building it if this machine has not yet."""
    return compiler.load('window', SOURCES, lambda: f'#include "{_FOLDER / "window.c"}"\n')
