"""The map: where each landmark stands."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from aladin_mhe.errors import InputError

_WHOLE_NUMBER = re.compile(r'\+?(-?)0*(\d+?)(?:\.0*)?')


def landmark_id(value: object) -> str:
    """An id as text, so that 7, 7.0 and '07' name one landmark."""
    text = str(value).strip()
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] + number[2] if number else text


class LandmarkMap(Mapping[str, tuple[float, ...]]):
    """Positions in the map frame by id: (x, y), or (x, y, z) where the height is known.

    Some landmarks may also have a yaw, which is the way that a tag faces; a class, which a sighting
    can carry in place of an id; or a covariance of the position, as (var_x, cov_xy, var_y).

    A made map may be too large or too small as a whole. `shared` is how far one deviation of that
    error moves each landmark, in x and y, and is part of its covariance. `doubt` says why the map
    may be wrong.
    """

    def __init__(
        self,
        positions: Mapping[Any, Sequence[float]],
        *,
        yaws: Mapping[Any, float] | None = None,
        classes: Mapping[Any, str] | None = None,
        covariances: Mapping[Any, Sequence[float]] | None = None,
        shared: Mapping[Any, Sequence[float]] | None = None,
        doubt: str = '',
    ) -> None:
        self._positions: dict[str, tuple[float, ...]] = {}
        for key, position in positions.items():
            if (name := landmark_id(key)) in self._positions:
                raise InputError(f'landmark {name!r} is in the map twice')
            self._positions[name] = _numbers(name, position, (2, 3), 'a finite x and y')
        self.yaws = {n: _numbers(n, [v], (1,), 'a finite yaw')[0] for n, v in self._named(yaws)}
        self.classes = {name: landmark_id(value) for name, value in self._named(classes)}
        self.covariances = {name: _covariance(name, v) for name, v in self._named(covariances)}
        wanted = 'a finite shared_x and shared_y'
        self.shared = {name: _numbers(name, v, (2,), wanted) for name, v in self._named(shared)}
        self.doubt = doubt

    @classmethod
    def of(cls, landmarks: Mapping[Any, Sequence[float]]) -> 'LandmarkMap':
        return landmarks if isinstance(landmarks, cls) else cls(landmarks)

    def own_covariance(self, name: str) -> tuple[float, ...]:
        """Without the error that all landmarks share, which makes no sighting fit worse."""
        var_x, cov_xy, var_y = whole = self.covariances.get(name, (0.0, 0.0, 0.0))
        dx, dy = self.shared.get(name, (0.0, 0.0))
        var_x, cov_xy, var_y = own = var_x - dx * dx, cov_xy - dx * dy, var_y - dy * dy
        return own if var_x > 0 and cov_xy**2 < var_x * var_y else whole

    def size_error(self) -> tuple[float, complex]:
        """From `shared`: the relative deviation of the size, and the point that it leaves alone."""
        points = np.array([complex(*self[name][:2]) for name in self.shared] or [0j])
        moves = np.array([complex(*move) for move in self.shared.values()] or [0j])
        if not moves.std() or not points.std():
            return 0.0, 0j
        size = float(moves.std() / points.std())
        return size, complex(points.mean() - moves.mean() / size)

    def _named(self, values: Mapping[Any, Any] | None) -> Iterator[tuple[str, Any]]:
        for key, value in (values or {}).items():
            if (name := landmark_id(key)) not in self._positions:
                raise InputError(f'landmark {name!r} has no position')
            yield name, value

    def __getitem__(self, name: str) -> tuple[float, ...]:
        return self._positions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)


def _numbers(name: str, values: Any, counts: Sequence[int], wanted: str) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, values))
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise InputError(f'landmark {name!r} needs {wanted}, not {values!r}')
    return numbers


def _covariance(name: str, values: Any) -> tuple[float, ...]:
    var_x, cov_xy, var_y = numbers = _numbers(
        name, values, (3,), 'a finite var_x, cov_xy and var_y'
    )
    if min(var_x, var_y) < 0 or cov_xy**2 > 1.001 * var_x * var_y:  # files round them
        raise InputError(f'landmark {name!r} has {numbers}, which is no covariance')
    return numbers
