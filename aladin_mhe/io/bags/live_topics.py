"""A bag's topics are found by type, but a live node must be told them."""

import logging
from collections.abc import Sequence
from pathlib import Path

from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.choice import Inputs, TopicChooser
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.bags.records import Topic
from aladin_mhe.io.messages import names
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import FIX

logger = logging.getLogger('aladin_mhe')


def live_topics(path: Path, settings: Settings, msg_paths: Sequence[Path] = ()) -> dict[str, str]:
    """The further settings with which a node listens to what the bag at `path` was read from."""
    was_disabled, logger.disabled = logger.disabled, True  # reading the bag has named its topics
    try:
        inputs = TopicChooser(Bag(path), Definitions(msg_paths), settings).inputs()
    finally:
        logger.disabled = was_disabled
    found, given = _differences(inputs, settings), settings.flat()
    return {key: value for key, value in found.items() if key in given and not given[key]}


def _differences(inputs: Inputs, settings: Settings) -> dict[str, str]:
    # Relative names follow a node into any namespace, but would repeat one that the bag has.
    root = '/' if '/' in inputs.odometry.name.strip('/') else ''

    def source(topic: Topic) -> names.Source:
        return names.Source(root + topic.name.strip('/'), topic.type)

    found: dict[str, str] = {}
    if (odometry := source(inputs.odometry)) != names.odometry_source(settings):
        found |= {'odometry_topic': odometry.topic, 'odometry_type': odometry.type}
    for sensor, topic in inputs.sensors.items():
        if (own := source(topic)) != names.sensor_source(settings, sensor) or sensor == FIX:
            found |= {f'{sensor}.topic': own.topic, f'{sensor}.type': own.type}
    if inputs.gyro:
        found['imu_topic'] = source(inputs.gyro).topic
    return found
