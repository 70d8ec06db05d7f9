"""One sweep of a lidar, apart from any message."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from aladin_mhe.estimation.records import Mounting

if TYPE_CHECKING:
    from aladin_mhe.estimation.inputs.front_end import FrontEnd


class Scan(NamedTuple):
    """The stamp in seconds, and the fields of a `sensor_msgs/LaserScan`."""

    time: float
    ranges: Any
    angle_min: float
    angle_increment: float
    time_increment: float = 0.0
    range_min: float = 0.0
    range_max: float = math.inf
    intensities: Any = ()

    @classmethod
    def of(cls, time: float, message: Any) -> 'Scan':
        return cls(time, *(getattr(message, name) for name in cls._fields[1:]))

    def mirrored(self) -> 'Scan':
        """As seen from above, for a lidar that hangs upside down."""
        return self._replace(angle_min=-self.angle_min, angle_increment=-self.angle_increment)

    def add_to(
        self, estimator: 'FrontEnd', sensor: str | None = None, mounting: Mounting | None = None
    ) -> None:
        estimator.add_scan(
            *self[:5],
            range_min=self.range_min,
            range_max=self.range_max,
            sensor=sensor,
            mounting=mounting,
        )
