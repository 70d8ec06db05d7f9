"""The one way from messages into an estimator, live and from a bag."""

from typing import TYPE_CHECKING, Any

from aladin_mhe.estimation.records import Estimate
from aladin_mhe.io.messages.mounting import Mountings
from aladin_mhe.io.messages.names import MALFORMED, TF, sensor_source
from aladin_mhe.io.messages.odometry import OdometryReader
from aladin_mhe.io.messages.sensor import SensorReader

if TYPE_CHECKING:
    from aladin_mhe.estimation.estimator import Estimator


class Feed:
    """Takes messages as they arrive. A bad one is counted by cause, and never raises.

    `received` is the time of arrival in seconds, on the clock of the stamps. It dates only those
    messages that have no stamp.
    """

    def __init__(self, estimator: 'Estimator') -> None:
        settings = estimator.settings
        self._estimator = estimator
        self._odometry = OdometryReader(estimator)
        self._mountings = Mountings(settings.base_frame, estimator.counters)
        self._sensors = {
            name: SensorReader(
                name, settings, estimator.landmarks, self._mountings, estimator.counters
            )
            for name in settings.sensors
        }
        self._tag_sensors = [
            name for name in settings.sensors if sensor_source(settings, name).type == TF
        ]

    def odometry(self, message: Any, received: float) -> list[Estimate]:
        """Add an `Odometry`, `TwistStamped` or `Twist`, and take the steps that it completes."""
        try:
            time = self._odometry.add(message, received)
        except MALFORMED as error:
            self._estimator.counters.add('malformed_odometry', f'unusable odometry: {error}')
            return []
        self._mountings.add_odometry(message)
        return [] if time is None else self._estimator.advance(time)

    def idle(self, now: float) -> list[Estimate]:
        """Take the steps due by `now` if odometry is commands, whose last one still holds."""
        return self._estimator.advance(now) if self._odometry.commands else []

    def sightings(self, message: Any, sensor: str, received: float) -> None:
        """Add a message of one sensor."""
        batches = self._sensors[sensor].read(message, received)
        for (time, mounting, planar), sightings in batches.items():
            self._estimator.add_sightings(time, sightings, sensor, mounting=mounting, planar=planar)

    def transforms(self, message: Any, static: bool, received: float = 0.0) -> None:
        """Add a message of /tf_static, for mountings, or of /tf, for sensors of tag frames."""
        if static:
            self._mountings.add_static(message)
        else:
            for sensor in self._tag_sensors:
                self.sightings(message, sensor, received)
