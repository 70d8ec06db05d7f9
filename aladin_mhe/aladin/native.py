"""The compiled kernel."""

import functools
from typing import Any

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.binding import declare

SOURCES = sorted(compiler.KERNEL.glob('*.[ch]'))

c = declare(compiler.KERNEL / 'aladin.h')


@functools.cache
def kernel() -> Any:
    """Loads the kernel, after building it if this machine has not yet."""
    return compiler.load('aladin', SOURCES, lambda: '#include "aladin.c"\n')
