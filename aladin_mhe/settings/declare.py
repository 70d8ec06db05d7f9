"""How a setting is declared and checked."""

import dataclasses
import math
import numbers
from collections.abc import Iterator
from typing import Any, TypeVar

from aladin_mhe.errors import SettingsError

T = TypeVar('T')


@dataclasses.dataclass(frozen=True)
class Declaration:
    """All that is known of one setting. Its type is that of its default."""

    default: Any
    description: str
    unit: str
    bounds: tuple[float, float] | None
    choices: tuple[str, ...]
    item: type | None
    """The type of an element, if the setting is a list."""
    live: bool
    """Whether it can change while the estimator runs."""
    while_learning: Any = None
    """The default in place of `default` while the estimator learns, if there is one."""

    def check(self, key: str, value: object) -> Any:
        """Return `value` in the declared type, or raise a SettingsError that names `key`."""
        if self.item is None:
            return self._check_scalar(key, value, type(self.default))
        if isinstance(value, str | bytes | dict) or not hasattr(value, '__iter__'):
            raise SettingsError(f'{key} must be a list, not {value!r}')
        return tuple(self._check_scalar(key, element, self.item) for element in value)

    def _check_scalar(self, key: str, value: Any, kind: type) -> Any:
        if kind is bool:
            if not isinstance(value, bool):
                raise SettingsError(f'{key} must be true or false, not {value!r}')
            return value
        if kind is str:
            if not isinstance(value, str):
                raise SettingsError(f'{key} must be text, not {value!r}')
            if self.choices and value not in self.choices:
                choices = ', '.join(self.choices)
                raise SettingsError(f'{key} must be one of {choices}, not {value!r}')
            return value
        number = _number(value)
        if not math.isfinite(number) or (kind is int and not number.is_integer()):
            wanted = 'a whole number' if kind is int else 'a finite number'
            raise SettingsError(f'{key} must be {wanted}, not {value!r}')
        if self.bounds and not self.bounds[0] <= number <= self.bounds[1]:
            span = f'{self.bounds[0]:g} and {self.bounds[1]:g} {self.unit}'.rstrip()
            raise SettingsError(f'{key} must be between {span}, not {value!r}')
        return kind(number)


def _number(value: object) -> float:
    # Text counts because YAML 1.1 reads 1e-3 as text.
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def setting(
    default: T,
    description: str,
    unit: str = '',
    bounds: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
    item: type | None = None,
    live: bool = False,
    while_learning: T | None = None,
) -> T:
    """A dataclass field that is a setting."""
    declaration = Declaration(
        default, description, unit, bounds, choices, item, live, while_learning
    )
    return dataclasses.field(default=default, metadata={'declaration': declaration})


def declared(group: Any) -> Iterator[tuple[str, Declaration]]:
    """The settings of a dataclass, in the order of their declaration."""
    for field in dataclasses.fields(group):
        if 'declaration' in field.metadata:
            yield field.name, field.metadata['declaration']


def check_fields(group: Any) -> None:
    """Check and normalise each setting of a frozen dataclass, from its `__post_init__`."""
    for name, declaration in declared(group):
        if (value := getattr(group, name)) is not declaration.default:
            object.__setattr__(group, name, declaration.check(name, value))
