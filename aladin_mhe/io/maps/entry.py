"""One landmark as a map file gives it, before it is checked."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from aladin_mhe.io.text import MEGABYTE

MAX_MAP_BYTES = 20 * MEGABYTE
AXES = ('x', 'y', 'z')
DETAILS = ('yaw', 'var_x', 'cov_xy', 'var_y', 'position_noise', 'shared_x', 'shared_y')


class Entry(NamedTuple):
    line: int
    id: str
    position: list[float]
    yaw: float | None = None
    """The direction in which a tag faces, where the file gives one."""
    class_name: str = ''
    covariance: tuple[float, float, float] | None = None
    shared: tuple[float, float] | None = None
    doubt: str = ''

    def with_details(self, numbers: Mapping[str, float]) -> 'Entry':
        """With those of DETAILS that are given, and are not NaN."""
        known = {name: value for name, value in numbers.items() if not math.isnan(value)}
        covariance = None
        if variances := [known[name] for name in ('var_x', 'var_y') if name in known]:
            covariance = variances[0], known.get('cov_xy', 0.0), variances[-1]
        elif (noise := known.get('position_noise')) is not None:
            covariance = noise * abs(noise), 0.0, noise * abs(noise)
        shared = (known['shared_x'], known.get('shared_y', 0.0)) if 'shared_x' in known else None
        return self._replace(yaw=known.get('yaw'), covariance=covariance, shared=shared)
