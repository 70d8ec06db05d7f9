"""Sightings of a bag as point clouds, for an estimator that does not take their own type."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from sensor_msgs.msg import PointCloud2, PointField

from aladin_mhe.counters import Counters
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.bags.records import Topic
from aladin_mhe.io.bags.timeline import Arrival
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages import names, relay
from aladin_mhe.io.messages.mounting import Mountings
from aladin_mhe.io.messages.sensor import SensorReader
from aladin_mhe.ros.common.conversions import stamp
from aladin_mhe.settings import Settings

Sender = Callable[[Arrival], None]


class Conversion:
    """Reads sightings as `replay` does, so `mountings` needs the odometry and the transforms."""

    def __init__(self, settings: Settings, counters: Counters) -> None:
        world_frames = settings.map_frame, settings.odom_frame
        self.mountings = Mountings(settings.base_frame, counters, world_frames)
        self._settings = settings
        self._counters = counters
        self._readers: list[tuple[SensorReader, Any]] = []

    def sightings(self, topic: Topic, sensor: str, publisher: Any) -> Sender:
        """What to call with each message of `topic`."""
        settings = self._settings
        landmarks = read_map(Path(settings.map)) if settings.map else ()
        reader = SensorReader(sensor, settings, landmarks, self.mountings, self._counters)
        self._readers.append((reader, publisher))

        def send(arrival: Arrival) -> None:
            batches = reader.read(arrival.message, arrival.now)
            if batches or topic.type != names.TF:  # an empty one shows that the sensor is alive
                publisher.publish(_cloud(batches, arrival.now))

        return send

    def transforms(self, topic: Topic, definitions: Definitions) -> Sender:
        """What to call with each message of /tf. It sends the sightings that waited for it."""
        codec = definitions.codec(topic)

        def follow(arrival: Arrival) -> None:
            if not self._readers:
                return
            try:
                self.mountings.add_moving(codec.decode(arrival.record.data))
            except ValueError as error:
                self._counters.add('undecodable_message', f'on {topic.name}: {error}')
            for reader, publisher in self._readers:
                if batches := reader.release(arrival.now):
                    publisher.publish(_cloud(batches, arrival.now))

        return follow


def _cloud(batches: relay.Batches, now: float) -> PointCloud2:
    cloud = PointCloud2(**relay.pack(batches, PointField))
    cloud.header.stamp = stamp(next((key[0] for key in batches), now))
    return cloud
