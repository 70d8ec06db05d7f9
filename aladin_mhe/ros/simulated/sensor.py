"""The landmark sensor of any robot that has `ground_truth`. It keeps time by those stamps."""

import math
from dataclasses import dataclass

from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from aladin_mhe.errors import SettingsError
from aladin_mhe.estimation.records import Sighting
from aladin_mhe.io.messages.clouds import encode_cloud
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.ros.common import conversions
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.ros.simulated.base import BASE_FRAME, QUEUE_DEPTH, MapSettings, SimulationNode
from aladin_mhe.ros.simulated.foreign_odometry import warn_of_foreign_odometry
from aladin_mhe.settings.declare import setting
from aladin_mhe.simulation.sensor import LandmarkSensor, LandmarkSensorSettings
from aladin_mhe.simulation.tags import TAG_PREFIX, needs_tags


@dataclass(frozen=True, kw_only=True)
class SensorNodeSettings(LandmarkSensorSettings, MapSettings):
    seed: int = setting(0, 'Of the noise.')


class SensorNode(SimulationNode):
    def __init__(self) -> None:
        super().__init__('simulated_sensor')
        self._settings = settings = self.configure(SensorNodeSettings)
        self._sensor = LandmarkSensor(self.landmarks, settings, settings.seed)
        self._tags = needs_tags(self.landmarks)
        if self._tags and settings.measures != 'both':
            raise SettingsError(f'measures: {settings.measures} needs a map whose ids are numbers')
        kind, topic = (tf_message_type(), 'tf') if self._tags else (PointCloud2, 'landmarks')
        self._publisher = self.create_publisher(kind, topic, QUEUE_DEPTH)
        self.create_subscription(Odometry, 'ground_truth', self._on_truth, QUEUE_DEPTH)
        warn_of_foreign_odometry(self)  # here, as this node runs with every simulator

    def _on_truth(self, truth: Odometry) -> None:
        pose = planar_pose(truth.pose.pose)
        for time, sightings in self._sensor.update(seconds(truth.header.stamp), pose):
            header = Header(stamp=conversions.stamp(time), frame_id=BASE_FRAME)
            publish = self._publish_tags if self._tags else self._publish_cloud
            publish(header, sightings)

    def _publish_cloud(self, header: Header, sightings: list[Sighting]) -> None:
        rows = [(float(seen.id), seen.range, seen.bearing) for seen in sightings]
        self._publisher.publish(PointCloud2(header=header, **encode_cloud(rows, PointField)))

    def _publish_tags(self, header: Header, sightings: list[Sighting]) -> None:
        message = tf_message_type()()
        for seen in sightings:
            _, _, *height = self.landmarks[str(seen.id)]
            up = height[0] - self._settings.z if height else 0.0
            level = math.sqrt(max(seen.range**2 - up**2, 1e-4))  # never straight overhead
            place = (level * math.cos(seen.bearing), level * math.sin(seen.bearing), 0.0)
            tag = conversions.transform(BASE_FRAME, f'{TAG_PREFIX}{seen.id}', place, header.stamp)
            tag.transform.translation.z = up
            message.transforms.append(tag)
        self._publisher.publish(message)
