"""Looks for a bag's topics by type and by name."""

import logging
import re
from collections.abc import Sequence

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.records import Topic
from aladin_mhe.io.messages.names import ODOMETRY

logger = logging.getLogger('aladin_mhe')

_TRUTH_WORDS = re.compile(
    r'truth|true_pose|mocap|vicon|optitrack|qualisys|(^|[/_])gt($|[/_])', re.IGNORECASE
)


class TopicSearch:
    def __init__(self, bag: Bag) -> None:
        self.topics = [topic for topic in bag.topics.values() if topic.messages]
        self.namespace = ''
        """The robot's, whose topics are preferred."""

    def of_type(self, kinds: Sequence[str] | None) -> list[Topic]:
        return [topic for topic in self.topics if kinds is None or topic.type in kinds]

    def named(self, name: str, key: str, kinds: Sequence[str] | None) -> Topic:
        found = _called(self.topics, name, exactly=True) or _called(self.topics, name)
        if not found:
            raise InputError(
                f'{key}: the bag has no messages on {name}, only on {listing(self.topics)}'
            )
        topic = self.single(found, name, key, [])
        if kinds and topic.type not in kinds:
            raise InputError(f'{key}: {topic.name} is {topic.type}, not {" or ".join(kinds)}')
        return topic

    def single(self, found: list[Topic], what: str, key: str, customary: Sequence[str]) -> Topic:
        """The one topic that is left after preferring the robot's namespace, then usual names."""
        if len(found := self.likeliest(found, customary)) > 1:
            raise InputError(
                f'{what} could be any of {listing(found)}: choose with --set {key}={found[0].name}'
            )
        return found[0]

    def likeliest(self, found: list[Topic], customary: Sequence[str]) -> list[Topic]:
        found = [topic for topic in found if topic.name.startswith(f'{self.namespace}/')] or found
        return _first_called(found, customary, self.namespace) or found

    def of_this_robot(self, kinds: Sequence[str]) -> list[Topic]:
        """Without those in the namespace of another robot's odometry."""
        odometries = (topic for topic in self.of_type([ODOMETRY]) if not is_truth(topic))
        spaces = {f'{topic.name.rpartition("/")[0]}/' for topic in odometries}
        others = tuple(space for space in spaces if not f'{self.namespace}/'.startswith(space))
        readable = (topic for topic in self.of_type(kinds) if topic.encoding in ('cdr', 'ros1'))
        return [topic for topic in readable if not topic.name.startswith(others)]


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


def is_truth(topic: Topic) -> bool:
    return bool(_TRUTH_WORDS.search(topic.name))


def listing(topics: Sequence[Topic]) -> str:
    return ', '.join(f'{topic.name} ({topic.type})' for topic in topics) or 'no messages'


def announce(role: str, topic: Topic) -> Topic:
    logger.info('%s: %s (%s, %d messages)', role, topic.name, topic.type, topic.messages)
    return topic
