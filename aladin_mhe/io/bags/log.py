"""A bag as a log that an estimator can run over."""

import array
import logging
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.geometry import Pose
from aladin_mhe.io.bags.amcl import PosedScan, with_its_scan
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.choice import TopicChooser
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.bags.timeline import Timeline
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.io.messages.poses import planar_pose, yaw_of
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.io.messages.tf_tree import TF_QUEUE_DEPTH, TfQueue
from aladin_mhe.io.sensors import all_sensors, sees_landmarks
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import GYRO

if TYPE_CHECKING:
    from aladin_mhe.estimation.inputs.front_end import FrontEnd

logger = logging.getLogger('aladin_mhe')


class BagLog:
    """Messages are fed in the order that they were received, and used at their header stamps."""

    map_path: Path | None = None

    def __init__(self, path: Path, settings: Settings, msg_paths: Sequence[Path] = ()) -> None:
        bag, definitions = Bag(path), Definitions(msg_paths)
        chooser = TopicChooser(bag, definitions, settings)
        odometry, sensors, gyro, grid = self._inputs = chooser.inputs()
        if not sensors:
            if not settings.initial_pose:
                raise InputError(chooser.why_no_sightings())
            logger.warning('%s. Going by odometry alone', chooser.why_no_sightings())
        truth = chooser.truth(self._inputs)
        self._odometry = odometry.name
        self._sensors = {sensor: topic.name for sensor, topic in sensors.items()}
        self._truth_topic = truth.name if truth else ''
        inputs = filter(None, (self._odometry, self._truth_topic, *self._sensors.values()))
        self._amcl_topic = amcl = chooser.amcl(self._inputs)
        aids = [topic.name for topic in (gyro, grid, amcl) if topic]
        self._timeline = Timeline(bag, definitions, list(inputs), aids)
        self._static = tf_of_robot(self._timeline.static, odometry.name)
        self._moving = tf_of_robot(self._timeline.moving, odometry.name)
        self._tf_codec = definitions.codec(bag.topics[self._moving[0]]) if self._moving else None
        read = {*self._timeline.topics, *self._moving}
        self._total = sum(bag.topics[name].messages for name in read)
        self.has_sightings = any(sees_landmarks(all_sensors(settings)[name]) for name in sensors)
        self._feed: Feed | None = None
        self._truth = array.array('d')
        self.amcl: list[PosedScan] = []
        self.progress = 0.0

    def run(self, estimator: 'FrontEnd') -> Iterator[Estimate]:
        recent_tf: deque[bytes] = deque(maxlen=TF_QUEUE_DEPTH)

        def take_tf() -> list[bytes]:
            return [bytes(recent_tf.popleft()) for _ in range(len(recent_tf))]

        tf_queue = TfQueue(take_tf, self._tf_codec.decode) if self._tf_codec else None
        feed, timeline = Feed(estimator, tf_queue), self._timeline
        self._feed, self._truth, gyro = feed, array.array('d'), self._inputs.gyro
        self.amcl = []
        for sensor, source in (self._inputs.sensors | ({GYRO: gyro} if gyro else {})).items():
            feed.expect(sensor, source.type)
        for arrival in timeline.latched():
            if arrival.record.topic in self._static:
                feed.transforms(arrival.message, static=True)
        arrivals = timeline.arrivals(estimator.counters, self._moving)
        for count, (record, message, now) in enumerate(arrivals, 1):
            self.progress = count / self._total
            if record.topic == self._truth_topic:
                self._truth.extend((seconds(message.header.stamp) or now, *_true_pose(message)))
            if record.topic == self._odometry:
                yield from feed.odometry(message, now)
            elif gyro and record.topic == gyro.name:
                feed.gyro(message, now)
            elif self._inputs.grid and record.topic == self._inputs.grid.name:
                feed.grid(message)
            elif self._amcl_topic and record.topic == self._amcl_topic.name:
                self.amcl += with_its_scan(message, feed.recent_scans)
            elif record.topic in self._static:
                feed.transforms(message, static=True)
            elif record.topic in self._moving:
                recent_tf.append(record.data)
            for sensor, topic in self._sensors.items():
                if record.topic == topic:
                    feed.sightings(message, sensor, now)
                    yield from feed.idle(now)
        self.progress = 1.0

    def findings(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if (feed := self._feed) and feed.datum and feed.datum.values:
            found['datum'] = list(feed.datum.values)
        if feed and feed.mountings:
            found['mountings'] = {name: place._asdict() for name, place in feed.mountings.items()}
        return found

    def truth(self) -> NDArray[np.float64] | None:
        rows = np.array(self._truth).reshape(-1, 4)
        rows = rows[np.isfinite(rows).all(axis=1)]
        return rows[np.argsort(rows[:, 0], kind='stable')] if len(rows) else None


def tf_of_robot(tf_topics: list[str], odometry: str) -> list[str]:
    """Without those of other robots, whose frames may have the same names as ours."""
    namespaces = {name: f'/{name.strip("/")}'.rpartition('/')[0] for name in tf_topics}
    own = [n for n in tf_topics if f'/{odometry.strip("/")}'.startswith(f'{namespaces[n]}/')]
    return own if any(namespaces[name] for name in own) else tf_topics


def _true_pose(message: Any) -> Pose:
    if transform := getattr(message, 'transform', None):
        return transform.translation.x, transform.translation.y, yaw_of(transform.rotation)
    return planar_pose(getattr(message.pose, 'pose', message.pose))
