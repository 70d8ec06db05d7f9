"""The enums and structs of a C header as ctypes, so that each is declared only once."""

import ctypes
import re
from pathlib import Path
from typing import Any

import numpy as np

_SCALARS: dict[str, Any] = {'int': ctypes.c_int, 'double': ctypes.c_double}
_DTYPES = {'int': np.int32, 'double': np.float64}


class Struct(ctypes.Structure):
    """A C struct that keeps alive whatever its pointers lead to."""

    targets: dict[str, str]
    """The C type that each pointer field points to."""

    def __init__(self, **values: Any) -> None:
        super().__init__()
        self.held: dict[str, Any] = {}
        self.assign(**values)

    def assign(self, **values: Any) -> None:
        """Set fields. A pointer takes an array, a struct or a list; see `held` for the result."""
        for name, value in values.items():
            getattr(self, name)  # a misspelt name must fail, not become an attribute
            if name in self.targets:
                self.held[name], value = _pointer(self.targets[name], value)
            setattr(self, name, value)


def _pointer(target: str, value: Any) -> tuple[Any, int | None]:
    if target in _DTYPES:
        array = np.ascontiguousarray(value, dtype=_DTYPES[target])
        return array, array.ctypes.data
    if isinstance(value, list):  # of structs, which are copied, or of functions
        items: Any
        if isinstance(value[0], Struct):
            items = (type(value[0]) * len(value))(*value)
        else:
            items = (ctypes.c_void_p * len(value))(*(_address(item) for item in value))
        return (items, value), ctypes.addressof(items)
    return value, ctypes.addressof(value) if isinstance(value, Struct) else _address(value)


def _address(function: Any) -> int | None:
    return None if function is None else ctypes.cast(function, ctypes.c_void_p).value


class Header:
    """Has an attribute for each enumerator and each struct in `paths`."""

    def __init__(self, *paths: Path) -> None:
        text = ''.join(path.read_text(encoding='utf-8') for path in paths)
        text = re.sub(r'/\*.*?\*/', '', text, flags=re.DOTALL)
        for names in re.findall(r'enum \{(.*?)\};', text, re.DOTALL):
            for value, name in enumerate(names.split(',')):
                setattr(self, name.strip(), value)
        for body, name in re.findall(r'typedef struct \{(.*?)\} (\w+);', text, re.DOTALL):
            fields, targets = [], {}
            for kind, star, field in re.findall(r'(\w+) (\*?)(\w+);', body):
                if star or kind not in _SCALARS:
                    targets[field] = kind
                fields.append((field, ctypes.c_void_p if field in targets else _SCALARS[kind]))
            setattr(self, name, type(name, (Struct,), {'_fields_': fields, 'targets': targets}))

    def __getattr__(self, name: str) -> Any:  # tells type checkers that attributes are dynamic
        raise AttributeError(name)
