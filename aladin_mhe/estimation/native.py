"""The compiled part of the window."""

import functools
from pathlib import Path
from typing import Any

from aladin_mhe.aladin import compiler, native
from aladin_mhe.aladin.binding import declare
from aladin_mhe.models.layout import HEADER as LAYOUT

_FOLDER = Path(__file__).with_name('kernel')

SOURCES = [*_FOLDER.glob('*.[ch]'), LAYOUT, *native.SOURCES]

declare(_FOLDER / 'window.h')
c = declare(_FOLDER / 'association.h')


@functools.cache
def kernel() -> Any:
    """Loads it, after building it if this machine has not yet."""
    source = f'#include "{_FOLDER / "window.c"}"\n'
    return compiler.load('window', SOURCES, lambda: source)
