"""C's declarations in Python, through cffi, so that each is written only once: in its header."""

from pathlib import Path
from typing import Any

import cffi
import numpy as np

ffi = cffi.FFI()

_DTYPES = {'int': np.int32, 'double': np.float64}


def declare(header: Path) -> Any:
    """Makes a header's structs and functions known. Returns an object with its enumerators."""
    lines = header.read_text(encoding='utf-8').splitlines()
    ffi.cdef('\n'.join(line for line in lines if not line.startswith('#')))
    return ffi.dlopen(None)


def doubles(buffer: Any) -> Any:
    """An array or bytes as a `double *`, without a copy."""
    return ffi.from_buffer('double[]', buffer)


class Struct:
    """Owns the C struct `c`, and keeps alive in `held` whatever its pointers lead to."""

    def __init__(self, kind: str, /, **values: Any) -> None:
        self.c = ffi.new(f'{kind} *')
        self.held: dict[str, Any] = {}
        self.assign(**values)

    def assign(self, **values: Any) -> None:
        """Set fields. A pointer takes numbers, a Struct, or a list of Structs or C functions."""
        for name, value in values.items():
            field = getattr(self.c, name)
            kind = ffi.typeof(field) if isinstance(field, ffi.CData) else None
            if kind and kind.kind == 'pointer' and kind.item.cname in _DTYPES:
                self.held[name] = np.ascontiguousarray(value, dtype=_DTYPES[kind.item.cname])
                value = ffi.from_buffer(f'{kind.item.cname}[]', self.held[name])
            elif kind and isinstance(value, list):
                items = [item.c if isinstance(item, Struct) else item or ffi.NULL for item in value]
                self.held[name] = value, (value := ffi.new(ffi.getctype(kind.item, '[]'), items))
            elif kind:
                self.held[name] = value
            setattr(self.c, name, value.c if isinstance(value, Struct) else value)
