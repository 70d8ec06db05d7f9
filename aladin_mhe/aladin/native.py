"""The compiled kernel."""

import ctypes
import functools

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.structs import Header

SOURCES = sorted(compiler.KERNEL.glob('*.[ch]'))

c = Header(compiler.KERNEL / 'envelope.h', compiler.KERNEL / 'aladin.h')

EVALUATE = ctypes.CFUNCTYPE(
    None, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p
)
HOOK = ctypes.CFUNCTYPE(ctypes.c_int)


@functools.cache
def kernel() -> ctypes.CDLL:
    """Loads the kernel, after building it if this machine has not yet."""
    return compiler.load('aladin', SOURCES, lambda: '#include "aladin.c"\n')
