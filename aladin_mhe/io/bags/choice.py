"""Which topics of a bag are the inputs: by type, and then by customary name."""

import logging
import re
from collections.abc import Sequence
from typing import NamedTuple

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.bags.records import Topic
from aladin_mhe.io.bags.sighting_topics import SightingTopics
from aladin_mhe.io.messages import names
from aladin_mhe.settings import Settings

logger = logging.getLogger('aladin_mhe')

_TRUTH_TYPES = (
    names.ODOMETRY,
    'geometry_msgs/msg/PoseStamped',
    'geometry_msgs/msg/PoseWithCovarianceStamped',
    'geometry_msgs/msg/TransformStamped',
)
_TRUTH_WORDS = re.compile(
    r'truth|true_pose|mocap|vicon|optitrack|qualisys|(^|[/_])gt($|[/_])', re.IGNORECASE
)
_ODOMETRY_NAMES = ('odom', 'wheel_odom', 'wheel/odometry', 'odometry', 'cmd_vel')


class Inputs(NamedTuple):
    odometry: Topic
    sensors: dict[str, Topic]
    """By sensor; empty if the bag has no sightings."""


class TopicChooser:
    """Each choice is logged, and an ambiguous one is an error that names the setting to give."""

    def __init__(self, bag: Bag, definitions: Definitions, settings: Settings) -> None:
        self._bag = bag
        self._definitions = definitions
        self._settings = settings
        self._topics = [topic for topic in bag.topics.values() if topic.messages]
        self._sighting_topics = SightingTopics(bag, definitions, settings.map)
        self._namespace = ''

    def inputs(self) -> Inputs:
        odometry = _announce('odometry', self._odometry())
        self._namespace = odometry.name.rpartition('/')[0]
        groups = self._settings.by_sensor
        chosen: dict[str, Topic] = {}
        for sensor in sorted(groups, key=lambda name: not groups[name].topic):
            if topic := self._sensor(sensor, list(chosen.values())):
                chosen[sensor] = _announce(sensor, topic)
        return Inputs(odometry, chosen)

    def truth(self, odometry: Topic) -> Topic | None:
        if (name := self._settings.truth_topic) == 'none':
            return None
        if name:
            return _announce('truth', self._named(name, 'truth_topic', _TRUTH_TYPES))
        found = [t for t in self._of_type(_TRUTH_TYPES) if _is_truth(t) and t != odometry]
        if not found:
            return None
        return _announce(
            'truth', self._single(found, 'ground truth', 'truth_topic', ['ground_truth'])
        )

    def why_no_sightings(self) -> str:
        """In words, for a bag in which no sensor found a topic."""
        undefined = [topic for topic in self._topics if not self._sighting_topics.is_defined(topic)]
        if undefined:
            return (
                f'{self._bag.path} has no landmark topic of a known type; if it is one of '
                f'{_listing(undefined)}, give its definition with --msg-path DIR'
            )
        sensor = self._settings.sensors[0]
        return (
            f'{self._bag.path} has no topic with landmark sightings, only '
            f'{_listing(self._topics)}; for a type of your own set {sensor}.topic and '
            f'{sensor}.id_field'
        )

    def _odometry(self) -> Topic:
        settings = self._settings
        kinds = [names.odometry_source(settings).type] if settings.odometry_type else None
        if settings.odometry_topic:
            return self._named(
                settings.odometry_topic, 'odometry_topic', kinds or names.ODOMETRY_TYPES
            )
        for group in [kinds] if kinds else [names.ODOMETRY_TYPES[:1], names.ODOMETRY_TYPES[1:]]:
            found = [
                topic
                for topic in self._of_type(group)
                if not _is_truth(topic) and topic.name.strip('/') != settings.truth_topic.strip('/')
            ]
            if found:
                return self._single(found, 'the odometry', 'odometry_topic', _ODOMETRY_NAMES)
        raise InputError(
            f'{self._bag.path} has no odometry ({settings.odometry_type or "Odometry or Twist"}), '
            f'only {_listing(self._topics)}'
        )

    def _sensor(self, sensor: str, taken: Sequence[Topic]) -> Topic | None:
        own, key = self._settings.by_sensor[sensor], f'{sensor}.topic'
        kinds = [names.full_type(own.type, f'{sensor}.type')] if own.type else None
        if own.topic:
            topic = self._named(own.topic, key, kinds)
        else:
            free = [topic for topic in self._of_type(kinds) if topic not in taken]
            typed = kinds and kinds != [names.TF]  # nearly every bag has a /tf, with tags or not
            found = free if typed else self._sighting_topics.candidates(free, own)
            if not found and not kinds and len(self._settings.sensors) == 1:
                return None
            if not found:
                raise InputError(f'no topic for {sensor} among {_listing(self._topics)}: set {key}')
            if len(self._settings.sensors) > 1:
                found = [topic for topic in found if sensor in topic.name] or found
            topic = self._single(found, f'the landmarks of {sensor}', key, ['landmarks'])
        self._definitions.codec(topic)  # asks for --msg-path
        if topic.type != names.TF and (problem := self._sighting_topics.problem(topic, own)):
            raise InputError(f'{topic.name}: {problem}; check the field paths of {sensor}')
        return topic

    def _of_type(self, kinds: Sequence[str] | None) -> list[Topic]:
        return [topic for topic in self._topics if kinds is None or topic.type in kinds]

    def _named(self, name: str, key: str, kinds: Sequence[str] | None) -> Topic:
        found = _called(self._topics, name, exactly=True) or _called(self._topics, name)
        if not found:
            raise InputError(
                f'{key}: the bag has no messages on {name}, only on {_listing(self._topics)}'
            )
        topic = self._single(found, name, key, [])
        if kinds and topic.type not in kinds:
            raise InputError(f'{key}: {topic.name} is {topic.type}, not {" or ".join(kinds)}')
        return topic

    def _single(self, found: list[Topic], what: str, key: str, customary: Sequence[str]) -> Topic:
        """The one topic that is left after preferring the robot's namespace, then usual names."""
        found = [topic for topic in found if topic.name.startswith(f'{self._namespace}/')] or found
        found = _first_called(found, customary, self._namespace) or found
        if len(found) > 1:
            raise InputError(
                f'{what} could be any of {_listing(found)}: choose with --set {key}={found[0].name}'
            )
        return found[0]


def _first_called(topics: list[Topic], customary: Sequence[str], namespace: str) -> list[Topic]:
    for name in customary:
        if found := _called(topics, f'{namespace}/{name}', exactly=True) or _called(topics, name):
            return found
    return []


def _called(topics: list[Topic], name: str, exactly: bool = False) -> list[Topic]:
    """The topics of that name, in any namespace unless `exactly`."""
    name = f'/{name.strip("/")}'
    full = {topic.name: f'/{topic.name.strip("/")}' for topic in topics}
    return [t for t in topics if (full[t.name] == name if exactly else full[t.name].endswith(name))]


def _is_truth(topic: Topic) -> bool:
    return bool(_TRUTH_WORDS.search(topic.name))


def _listing(topics: Sequence[Topic]) -> str:
    return ', '.join(f'{topic.name} ({topic.type})' for topic in topics) or 'no messages'


def _announce(role: str, topic: Topic) -> Topic:
    logger.info('%s: %s (%s, %d messages)', role, topic.name, topic.type, topic.messages)
    return topic
