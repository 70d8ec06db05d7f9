"""The map: where each landmark stands."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from aladin_mhe.errors import InputError

_WHOLE_NUMBER = re.compile(r'\+?(-?)0*(\d+?)(?:\.0*)?')


def landmark_id(value: object) -> str:
    """An id as text, so that 7, 7.0 and '07' name one landmark."""
    text = str(value).strip()
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] + number[2] if number else text


class LandmarkMap(Mapping[str, tuple[float, ...]]):
    """Positions in the map frame by id: (x, y), or (x, y, z) where the height is known."""

    def __init__(self, positions: Mapping[Any, Sequence[float]]) -> None:
        self._positions: dict[str, tuple[float, ...]] = {}
        for key, position in positions.items():
            name = landmark_id(key)
            if name in self._positions:
                raise InputError(f'landmark {name!r} is in the map twice')
            try:
                point = tuple(map(float, position))
            except (TypeError, ValueError):
                point = ()
            if len(point) not in (2, 3) or not all(map(math.isfinite, point)):
                raise InputError(f'landmark {name!r} needs a finite x and y, not {position!r}')
            self._positions[name] = point
        if not self._positions:
            raise InputError('the map has no landmarks')

    def __getitem__(self, name: str) -> tuple[float, ...]:
        return self._positions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)
