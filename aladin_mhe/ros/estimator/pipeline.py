"""The configured estimator node: messages in, steps, messages out."""

import functools
import logging
from pathlib import Path
from time import monotonic
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.io.commands import OUTPUT_TOPICS, replayed
from aladin_mhe.io.messages import names
from aladin_mhe.io.messages.cdr.reading import reader
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.io.messages.poses import planar_covariance, planar_pose
from aladin_mhe.io.messages.stamps import seconds, stamp_fields
from aladin_mhe.io.messages.tf_tree import TF_QUEUE_DEPTH, TfQueue
from aladin_mhe.io.sensors import NONE
from aladin_mhe.io.walls import read_maps, with_walls
from aladin_mhe.ros.common.inbox import Inbox, Input, best_effort, either_reliability, latched
from aladin_mhe.ros.common.message_types import message_class
from aladin_mhe.ros.common.tf_message import tf_message_type
from aladin_mhe.ros.estimator.amcl import OdometryCheck
from aladin_mhe.ros.estimator.checkpoint import Checkpointer
from aladin_mhe.ros.estimator.diagnostics import Diagnostics
from aladin_mhe.ros.estimator.display import Display
from aladin_mhe.ros.estimator.monitors import ClockMonitor, TopicMonitor
from aladin_mhe.ros.estimator.outputs import Outputs
from aladin_mhe.ros.estimator.pace import Pace
from aladin_mhe.ros.workers.transport import NodeTransport
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

logger = logging.getLogger('aladin_mhe')

_OF_THE_NODE = ('worker_deadline', 'silence_timeout')
_ROOMY_QUEUE = 100  # messages, which hold a tenth of a second of even the fastest gyro


class Pipeline:
    """Serve `inbox`. Odometry and sightings are ignored until `active` is set."""

    def __init__(self, node: Node, settings: Settings) -> None:
        settings = with_walls(settings)
        self._sensors = names.live_sensors(settings)
        landmarks, grid = read_maps(settings)
        self.active = False
        self._inputs: list[Input] = []
        self.transport = None
        if settings.workers == 'nodes':
            self.transport = NodeTransport(node, settings.subwindows, settings.worker_deadline)
            self._inputs.append(self.transport.replies)
        self.estimator = Estimator(
            landmarks, settings, grid=grid, transport=self.transport, live=True
        )
        self._counters = self.estimator.counters
        if self.transport:
            self.transport.counters = self._counters
        self._node = node
        self._feed = Feed(self.estimator, _subscribe_to_tf(node))
        self._outputs = Outputs(node, self.estimator)
        self.display = Display(node, self.estimator, self._outputs.map_frame, self._feed.mountings)
        self._clock = ClockMonitor(node)
        self._silence_timeout = settings.silence_timeout
        self._monitors: list[TopicMonitor] = []
        self._steps = self._solved_locally = 0
        self._odometry: Any = None
        self._odometry_check = OdometryCheck(node) if settings.replace_amcl else None
        motion = self._subscribe(settings)
        self.inbox = Inbox(node, self._inputs, self._renew_deadline, deferrable=motion)
        can_wait = not (self._commands or settings.predict) and settings.queue_size >= _ROOMY_QUEUE
        self._pace = Pace() if can_wait else None
        self.checkpointer = None
        if settings.state_file:
            self.checkpointer = Checkpointer(Path(settings.state_file), self.estimator)
            self.checkpointer.restore()
        source = settings.grid or (settings.map_topic and f'the topic {settings.map_topic}')
        walls = f', and a grid from {source}' if source else ''
        logger.info('%d landmarks from %s%s', len(landmarks), settings.map or 'no file', walls)

    def tick(self) -> None:
        """Look for workers, and take the steps that no message will bring."""
        if self.transport:
            self.transport.ping()
        if self.active and self._commands and (now := self._clock.now()):
            self._renew_deadline()
            self._publish(self._feed.idle(now))

    def reconfigure(self, changes: dict[str, Any], settings: Settings) -> None:
        """`settings` hold the `changes`. Raises SettingsError if one needs a new configuration."""
        # The estimator would restart its learning of noise, which these must not disturb.
        if others := {key: value for key, value in changes.items() if key not in _OF_THE_NODE}:
            self.estimator.reconfigure(others)
        self._silence_timeout = settings.silence_timeout
        if self.transport:
            self.transport.deadline = settings.worker_deadline

    def statuses(self, diagnostics: Diagnostics) -> list[Any]:
        settings = self.estimator.settings
        troubles = [self._clock.trouble()]
        troubles += [monitor.trouble(self._silence_timeout) for monitor in self._monitors]
        if settings.map_topic and not self.estimator.grid:
            topic = self._node.resolve_topic_name(settings.map_topic)
            troubles.append(f'waiting for a latched grid on {topic}, as no map file gives one')
        if settings.publish_tf and self._odometry and not self._commands:
            frame = names.frame_name(self._odometry.header.frame_id)
            if frame not in ('', self._outputs.odom_frame):
                troubles.append(f'odometry is in the frame {frame!r}: set odom_frame to that')
            if self._odometry_check:
                troubles.append(self._odometry_check.trouble(self._odometry))
        return [
            diagnostics.localisation(self.estimator, self._steps),
            diagnostics.inputs(
                troubles, {monitor.topic: monitor.count for monitor in self._monitors}
            ),
            diagnostics.workers(self.transport.troubles if self.transport else None),
            diagnostics.events(self._counters.counts),
            diagnostics.calibration(self.estimator),
        ]

    def _renew_deadline(self) -> None:
        """Once for all the messages that are waiting, so that slow workers build no backlog."""
        if self.transport:
            self.transport.renew_deadline()

    def _subscribe(self, settings: Settings) -> list[Input]:
        """Returns the inputs of odometry and the gyro."""
        source = names.odometry_source(settings)
        self._commands = source.type != names.ODOMETRY
        # Odometry is taken first, so that no step runs without a sighting that arrived before it.
        motion = [self._measurements(source, 'odometry_topic', self._on_odometry, self._commands)]
        if self._commands and self._node.get_parameter('use_sim_time').value:
            # A player never publishes commands under their own name, where a robot would obey them.
            self._inputs.append(motion[0].also_on(replayed(motion[0].topic)))
        for sensor in self._sensors:
            source = names.sensor_source(settings, sensor)
            handler = functools.partial(self._on_sightings, sensor)
            self._measurements(source, f'{sensor}.topic', handler)
            if self._monitors[-1].topic in map(self._node.resolve_topic_name, OUTPUT_TOPICS):
                raise SettingsError(f"{sensor}.topic is the estimator's own output, {source.topic}")
            self._feed.expect(sensor, source.type)
        if settings.imu_topic not in ('', NONE):
            source = names.Source(settings.imu_topic, names.IMU)
            motion.append(self._measurements(source, 'imu_topic', self._feed.gyro))
            self._feed.expect(GYRO, names.IMU)
        if settings.map_topic:
            topic = self._resolved(settings.map_topic, 'map_topic')
            self._inputs.append(
                Input(self._node, OccupancyGrid, topic, self._feed.grid, latched(1))
            )
        static = functools.partial(self._feed.transforms, static=True)
        self._inputs.append(Input(self._node, tf_message_type(), 'tf_static', static, latched(100)))
        self._inputs += either_reliability(
            self._node, PoseWithCovarianceStamped, 'initialpose', self.set_pose
        )
        return motion

    def _measurements(
        self, source: names.Source, key: str, handler: Any, may_rest: bool = False
    ) -> Input:
        monitor = TopicMonitor(self._node, self._resolved(source.topic, key), self._clock, may_rest)
        kind = message_class(source.type)
        read = reader(source.type, lambda data: deserialize_message(data, kind))

        def receive(message: Any) -> None:
            if not self.active:
                return
            try:
                message = read(message) if read else message
            except (RuntimeError, ValueError) as error:
                self._counters.add('undecodable_message', f'a message on {monitor.topic}: {error}')
            else:
                handler(message, monitor.note(message))

        qos, counters = best_effort(self.estimator.settings.queue_size), self._counters
        self._inputs.append(
            Input(self._node, kind, source.topic, receive, qos, raw=bool(read), counters=counters)
        )
        self._monitors.append(monitor)
        return self._inputs[-1]

    def _resolved(self, topic: str, key: str) -> str:
        try:
            return str(self._node.resolve_topic_name(topic))
        except RuntimeError:
            raise SettingsError(f'{key} must be a topic name, not {topic!r}') from None

    def _on_odometry(self, message: Any, received: float) -> None:
        self._odometry = message
        now, estimates = monotonic(), self._feed.odometry(message, received)
        if self.estimator.settings.predict:
            self._predict(message, received)
        self._publish(estimates)
        # A message without a stamp is dated when it is read, so it must not wait.
        if estimates and self._pace and not self._counters.counts['zero_stamp']:
            next_step = estimates[-1].time + self.estimator.settings.period
            stamp = seconds(message.header.stamp)
            self.inbox.quiet_until = self._pace.quiet_until(now, stamp, next_step)

    def _on_sightings(self, sensor: str, message: Any, received: float) -> None:
        self._feed.sightings(message, sensor, received)

    def set_pose(self, message: Any) -> None:
        """Take a message of `initialpose`."""
        frame = names.frame_name(message.header.frame_id)
        pose = planar_pose(message.pose.pose)
        try:
            if frame not in ('', self._outputs.map_frame):
                raise InputError(f'it is in the frame {frame!r}, not {self._outputs.map_frame!r}')
            self.estimator.set_pose(pose, planar_covariance(message.pose.covariance))
        except InputError as error:
            self._counters.add('initial_pose_refused', f'initialpose is refused: {error}')
        else:
            logger.info('initialpose: (%.2f, %.2f, %.2f)', *pose)

    def _predict(self, message: Any, received: float) -> None:
        own = hasattr(message, 'header') and seconds(message.header.stamp)
        time, latest = own or received, self.estimator.latest
        # Any later time would have completed a step, had the estimator believed its stamp.
        believed = latest and -1e-6 <= time - latest.time <= self.estimator.settings.period
        if believed and (predicted := self.estimator.predict(time)):
            stated = own and (message.header.stamp.sec, message.header.stamp.nanosec)
            self._outputs.publish_odometry(predicted, stated or stamp_fields(time))

    def _publish(self, estimates: list[Estimate]) -> None:
        for estimate in estimates:
            self._steps += 1
            if self._outputs.publish_pose(estimate):
                odom_in_map = self._feed.odom_in_map(estimate)
                self._outputs.publish_transform(estimate, odom_in_map, with_base=self._commands)
                solved_locally = self._counters.counts['solved_locally']
                self._outputs.publish_details(estimate, solved_locally - self._solved_locally)
                self._solved_locally = solved_locally
                self.display.add(estimate)


def _subscribe_to_tf(node: Node) -> TfQueue:
    """Nothing waits on this subscription, so a busy /tf costs no Python until it is needed."""
    kind = tf_message_type()
    source = Input(node, kind, 'tf', lambda data: None, best_effort(TF_QUEUE_DEPTH), raw=True)
    return TfQueue(
        take=lambda: [data for _, _, data in source.take()],
        decode=lambda data: deserialize_message(data, kind),
    )
