"""The compiled part of the window."""

import functools
from pathlib import Path
from typing import Any

from aladin_mhe.aladin import compiler, native
from aladin_mhe.aladin.binding import declare
from aladin_mhe.models.layout import HEADER as LAYOUT

_FOLDER = Path(__file__).with_name('kernel')

SOURCES = [*_FOLDER.glob('*.[ch]'), LAYOUT, *native.SOURCES]

for _name in ('window.h', 'chain.h', 'walls.h'):
    declare(_FOLDER / _name)
c = declare(_FOLDER / 'association.h')


@functools.cache
def kernel() -> Any:
    """Loads it, after building it if this machine has not yet."""
    # One translation unit, so that its small loops are inlined.
    source = ''.join(f'#include "{path}"\n' for path in sorted(_FOLDER.glob('*.c')))
    return compiler.load('window', SOURCES, lambda: source)
