"""Sightings and fixes for any robot that has `ground_truth`. It keeps time by those stamps."""

import math
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from aladin_mhe.errors import SettingsError
from aladin_mhe.io.messages.clouds import encode_cloud
from aladin_mhe.io.messages.poses import planar_pose
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.ros.common import conversions
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.ros.simulated.base import (
    BASE_FRAME,
    MAP_FRAME,
    QUEUE_DEPTH,
    MapSettings,
    SimulationNode,
)
from aladin_mhe.settings.declare import setting
from aladin_mhe.simulation.fixes import FIX_TOPIC, Fix, FixSensor, FixSettings
from aladin_mhe.simulation.sensor import LandmarkSensor, LandmarkSensorSettings, as_dict
from aladin_mhe.simulation.tags import TAG_PREFIX, needs_tags


@dataclass(frozen=True, kw_only=True)
class SensorNodeSettings(LandmarkSensorSettings, FixSettings, MapSettings):
    fixes: bool = setting(False, 'Publish position fixes on `pose_fix`.')
    seed: int = setting(0, 'Of the noise.')


class SensorNode(SimulationNode):
    def __init__(self) -> None:
        super().__init__('simulated_sensor')
        self._settings = settings = self.configure(SensorNodeSettings)
        self._sensor = LandmarkSensor(self.landmarks, settings, settings.seed)
        self._tags = needs_tags(self.landmarks)
        if self._tags and settings.measures != 'both':
            raise SettingsError(f'measures: {settings.measures} needs a map whose ids are numbers')
        if self._tags and (settings.anonymous or settings.clutter):
            raise SettingsError('anonymous and clutter need a map whose ids are numbers')
        self._fixes = FixSensor(settings, settings.seed) if settings.fixes else None
        if self._fixes:
            self._fix_out = self.create_publisher(PoseWithCovarianceStamped, FIX_TOPIC, QUEUE_DEPTH)
        kind, topic = (tf_message_type(), 'tf') if self._tags else (PointCloud2, 'landmarks')
        self._publisher = self.create_publisher(kind, topic, QUEUE_DEPTH)
        self.create_subscription(Odometry, 'ground_truth', self._on_truth, QUEUE_DEPTH)

    def _on_truth(self, truth: Odometry) -> None:
        pose = planar_pose(truth.pose.pose)
        for time, sightings in self._sensor.update(seconds(truth.header.stamp), pose):
            header = Header(stamp=conversions.stamp(time), frame_id=BASE_FRAME)
            publish = self._publish_tags if self._tags else self._publish_cloud
            publish(header, list(map(as_dict, sightings)))
        if self._fixes and (fix := self._fixes.update(seconds(truth.header.stamp), pose)):
            self._publish_fix(fix)

    def _publish_cloud(self, header: Header, sightings: list[dict[str, Any]]) -> None:
        names = ['range', 'bearing', *['yaw'] * bool(self.landmarks.yaws)]
        rows = [
            (
                float(seen['id']) if seen['id'] in self.landmarks else math.nan,
                *(seen.get(name, math.nan) for name in names),
            )
            for seen in sightings
        ]
        cloud = encode_cloud(rows, PointField, ['id', *names])
        self._publisher.publish(PointCloud2(header=header, **cloud))

    def _publish_tags(self, header: Header, sightings: list[dict[str, Any]]) -> None:
        message = tf_message_type()()
        for seen in sightings:
            name, bearing = seen['id'], seen['bearing']
            _, _, *height = self.landmarks[name]
            up = height[0] - self._settings.z if height else 0.0
            level = math.sqrt(max(seen['range'] ** 2 - up**2, 1e-4))  # never straight overhead
            place = (level * math.cos(bearing), level * math.sin(bearing), seen.get('yaw', 0.0))
            tag = conversions.transform(BASE_FRAME, f'{TAG_PREFIX}{name}', place, header.stamp)
            tag.transform.translation.z = up
            message.transforms.append(tag)
        self._publisher.publish(message)

    def _publish_fix(self, fix: Fix) -> None:
        message, has_yaw = PoseWithCovarianceStamped(), math.isfinite(fix.yaw)
        message.header = Header(stamp=conversions.stamp(fix.time), frame_id=MAP_FRAME)
        conversions.set_pose(message.pose.pose, (fix.x, fix.y, fix.yaw if has_yaw else 0.0))
        covariance = message.pose.covariance
        covariance[0] = covariance[7] = fix.position_noise**2
        covariance[35] = fix.yaw_noise**2 if has_yaw else 1e6
        self._fix_out.publish(message)
