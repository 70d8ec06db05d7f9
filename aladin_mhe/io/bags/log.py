"""A bag as a log that an estimator can run over."""

import array
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from aladin_mhe.errors import InputError
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.geometry import Pose
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.choice import TopicChooser
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.bags.timeline import Timeline
from aladin_mhe.io.messages.feed import Feed
from aladin_mhe.io.messages.poses import planar_pose, yaw_of
from aladin_mhe.io.messages.stamps import seconds
from aladin_mhe.settings import Settings

if TYPE_CHECKING:
    from aladin_mhe.estimation.estimator import Estimator

logger = logging.getLogger('aladin_mhe')


class BagLog:
    """Messages are fed in the order that they were received, and used at their header stamps."""

    map_path: Path | None = None

    def __init__(self, path: Path, settings: Settings, msg_paths: Sequence[Path] = ()) -> None:
        bag, definitions = Bag(path), Definitions(msg_paths)
        chooser = TopicChooser(bag, definitions, settings)
        odometry, sensors = chooser.inputs()
        if not sensors:
            if not settings.initial_pose:
                raise InputError(chooser.why_no_sightings())
            logger.warning('%s. Going by odometry alone', chooser.why_no_sightings())
        truth = chooser.truth(odometry)
        self._odometry = odometry.name
        self._sensors = {sensor: topic.name for sensor, topic in sensors.items()}
        self._truth_topic = truth.name if truth else ''
        inputs = filter(None, (self._odometry, self._truth_topic, *self._sensors.values()))
        self._timeline = Timeline(bag, definitions, list(inputs))
        self._total = sum(bag.topics[name].messages for name in self._timeline.topics)
        self._truth = array.array('d')
        self.progress = 0.0

    def run(self, estimator: 'Estimator') -> Iterator[Estimate]:
        feed, timeline = Feed(estimator), self._timeline
        self._truth = array.array('d')
        for arrival in timeline.latched():
            feed.transforms(arrival.message, static=True)
        for count, (record, message, now) in enumerate(timeline.arrivals(estimator.counters), 1):
            self.progress = count / self._total
            if record.topic == self._truth_topic:
                self._truth.extend((seconds(message.header.stamp) or now, *_true_pose(message)))
            if record.topic == self._odometry:
                yield from feed.odometry(message, now)
            elif record.topic in timeline.static:
                feed.transforms(message, static=True)
            for sensor, topic in self._sensors.items():
                if record.topic == topic:
                    feed.sightings(message, sensor, now)
                    yield from feed.idle(now)
        self.progress = 1.0

    def truth(self) -> NDArray[np.float64] | None:
        rows = np.array(self._truth).reshape(-1, 4)
        rows = rows[np.isfinite(rows).all(axis=1)]
        return rows[np.argsort(rows[:, 0], kind='stable')] if len(rows) else None


def _true_pose(message: Any) -> Pose:
    if transform := getattr(message, 'transform', None):
        return transform.translation.x, transform.translation.y, yaw_of(transform.rotation)
    return planar_pose(getattr(message.pose, 'pose', message.pose))
