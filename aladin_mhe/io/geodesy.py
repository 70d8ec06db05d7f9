"""From latitude and longitude to the map frame."""

import logging
import math
from collections.abc import Sequence
from typing import Any

logger = logging.getLogger('aladin_mhe')


class Datum:
    """A transverse Mercator projection of WGS 84, whose scale is true at the map's origin."""

    def __init__(self, given: Sequence[float] = ()) -> None:
        import pyproj  # late, as it takes long and few robots need it

        self._new_projection = pyproj.Proj
        self._projection: Any = None
        self.values: tuple[float, ...] = ()
        """Latitude, longitude and yaw, as the setting `datum` has them."""
        if given:
            self._set(*given)

    def east_north(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Metres from the origin, which the first call sets if it was not given."""
        if not self.values:
            self._set(latitude, longitude)
            logger.info(
                "the map's origin is the first fix, with x east; to keep it, set datum: "
                '[%.9f, %.9f]',
                *(latitude, longitude),
            )
        east, north = self._projection(longitude, latitude)
        return (east, north) if math.isfinite(east + north) else (math.nan, math.nan)

    def _set(self, latitude: float, longitude: float, yaw: float = 0.0) -> None:
        self.values = latitude, longitude, yaw
        self._projection = self._new_projection(
            proj='tmerc', lat_0=latitude, lon_0=longitude, ellps='WGS84'
        )
