"""Where `play` sends each topic of a bag, and in what form."""

import logging
from collections import defaultdict
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.validate_full_topic_name import validate_full_topic_name
from sensor_msgs.msg import PointCloud2

from aladin_mhe.counters import Counters
from aladin_mhe.errors import AladinMheError
from aladin_mhe.io.bags.choice import Inputs
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.bags.records import Topic
from aladin_mhe.io.bags.timeline import Arrival
from aladin_mhe.io.commands import OUTPUT_TOPICS, REPLAYED, is_observation, replayed
from aladin_mhe.io.messages import names
from aladin_mhe.io.playback import GRAPH_TOPICS
from aladin_mhe.io.sensors import fix_sensors
from aladin_mhe.ros.common.inbox import latched
from aladin_mhe.ros.common.message_types import message_class
from aladin_mhe.ros.tools.conversion import Conversion, Sender
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import FIX

logger = logging.getLogger('aladin_mhe')

_DEPTH = 100


class Routes:
    """Inputs go to where an estimator with these settings listens.

    Other observations keep their names. Whatever may be a command is moved under /replayed.
    """

    def __init__(
        self, node: Node, definitions: Definitions, settings: Settings, counters: Counters
    ) -> None:
        self._node = node
        self._definitions = definitions
        self._settings = settings
        self._counters = counters
        self._taken = {*GRAPH_TOPICS, *map(node.resolve_topic_name, OUTPUT_TOPICS)}
        self._conversion = Conversion(settings, counters)
        self.senders: dict[str, list[Sender]] = defaultdict(list)
        """By the bag's name for the topic."""
        self.publishers: list[Any] = []
        self.to_estimator: list[Any] = []
        """Those of the publishers that an estimator should be listening to."""

    def add_inputs(self, inputs: Inputs, static: list[Topic], moving: list[Topic]) -> None:
        """`static` and `moving` are the robot's topics of transforms."""
        mountings = self._conversion.mountings
        source = names.odometry_source(self._settings)
        if inputs.odometry.type == source.type:
            name = self._node.resolve_topic_name(source.topic)
            name = name if source.type == names.ODOMETRY else replayed(name)
            self.to_estimator.append(self._as_input(inputs.odometry, name))
            self.senders[inputs.odometry.name].append(lambda a: mountings.add_odometry(a.message))
        else:
            short = inputs.odometry.type.rpartition('/')[2]
            logger.warning('play and the estimator both need odometry_type=%s for this bag', short)
        for topic in static[:1]:
            self._as_recorded(topic, 'tf_static')
            self.senders[topic.name].append(lambda a: mountings.add_static(a.message))
        for sensor, topic in inputs.sensors.items():
            source = names.sensor_source(self._settings, sensor)
            if self._node.resolve_topic_name(source.topic) in self._taken:
                continue  # two sensors share it
            is_heard = sensor != FIX or names.asks_for_fixes(self._settings)
            if topic.type == source.type and is_heard:
                self.to_estimator.append(self._as_input(topic, source.topic))
            elif sensor in fix_sensors(self._settings):
                logger.warning(
                    'play and the estimator both need %s.topic=%s and %s.type=%s for these fixes',
                    *(sensor, topic.name, sensor, topic.type.rpartition('/')[2]),
                )
            else:
                self.to_estimator.append(self._as_cloud(topic, source.topic, sensor))
        if inputs.gyro and self._settings.imu_topic:
            self.to_estimator.append(self._as_input(inputs.gyro, self._settings.imu_topic))
        elif inputs.gyro:
            logger.info('the estimator uses the gyro only with imu_topic=%s', inputs.gyro.name)
        for topic in moving[:1]:
            # First, since the sightings may be on this topic too.
            follow = self._conversion.transforms(topic, self._definitions)
            self.senders[topic.name].insert(0, follow)
            if self._node.resolve_topic_name('tf') not in self._taken:
                self._as_recorded(topic, 'tf')

    def add_others(self, topics: list[Topic]) -> None:
        skipped, moved = [], []
        for topic in topics:
            recorded = f'/{topic.name.lstrip("/")}'
            name = recorded if is_observation(recorded, topic.type) else replayed(recorded)
            if not self._taken.isdisjoint((recorded, name)):
                continue
            try:
                validate_full_topic_name(name)
                self._as_recorded(topic, name)
            except (AladinMheError, InvalidTopicNameException):
                if topic.name not in self.senders:
                    skipped.append(f'{topic.name} ({topic.type})')
            else:
                moved += [recorded] if name != recorded else []
        if moved:
            logger.info('played under %s, as they may be commands: %s', REPLAYED, ', '.join(moved))
        if skipped:
            logger.warning(
                'not played, as ROS here lacks the type or refuses the name: %s', ', '.join(skipped)
            )

    def _publisher(self, kind: Any, name: str, is_latched: bool = False) -> Any:
        publisher = self._node.create_publisher(
            kind, name, latched(_DEPTH) if is_latched else _DEPTH
        )
        self._taken.add(publisher.topic_name)
        self.publishers.append(publisher)
        return publisher

    def _as_input(self, topic: Topic, name: str) -> Any:
        publisher = self._as_recorded(topic, name)
        if publisher.topic_name.lstrip('/') != topic.name.lstrip('/'):
            logger.info('%s is played as %s', topic.name, publisher.topic_name)
        return publisher

    def _as_recorded(self, topic: Topic, name: str) -> Any:
        kind = message_class(topic.type)
        to_cdr = self._definitions.converter(topic)
        is_latched = topic.latched or name.endswith('tf_static') or topic.type == names.GRID
        publisher = self._publisher(kind, name, is_latched)
        strip = topic.type == names.TF and self._settings.publish_tf

        def send(arrival: Arrival) -> None:
            try:
                data = to_cdr(arrival.record.data)
                publisher.publish(self._without_localisation(data, kind) if strip else data)
            except (ValueError, RuntimeError) as error:
                self._counters.add('undecodable_message', f'on {topic.name}: {error}')

        self.senders[topic.name].append(send)
        return publisher

    def _without_localisation(self, data: bytes, kind: Any) -> Any:
        """A recorded map -> odom would contradict the live one."""
        link = (
            names.frame_name(self._settings.map_frame),
            names.frame_name(self._settings.odom_frame),
        )
        if link[0].encode() not in data:
            return data
        message = deserialize_message(data, kind)
        message.transforms = [
            stamped
            for stamped in message.transforms
            if link
            != tuple(map(names.frame_name, (stamped.header.frame_id, stamped.child_frame_id)))
        ]
        return message

    def _as_cloud(self, topic: Topic, name: str, sensor: str) -> Any:
        publisher = self._publisher(PointCloud2, name)
        logger.info('%s is converted to PointCloud2 on %s', topic.name, publisher.topic_name)
        self.senders[topic.name].append(self._conversion.sightings(topic, sensor, publisher))
        return publisher
