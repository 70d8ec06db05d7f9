"""Finds the topic of a fix sensor. Ground truth, goals and our own estimates have its types too."""

import logging
import re
from collections.abc import Sequence

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.records import Topic
from aladin_mhe.io.bags.search import TopicSearch, is_truth, listing
from aladin_mhe.io.commands import is_command
from aladin_mhe.io.messages import names
from aladin_mhe.io.sensors import NONE, all_sensors
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import FIX

logger = logging.getLogger('aladin_mhe')

_FIX_WORDS = re.compile(r'fix|gps|gnss|uwb|amcl', re.IGNORECASE)
_NO_FIXES = re.compile(r'initial_?pose|smoothed_pose|filtered|^/?pose$', re.IGNORECASE)


class FixTopics:
    def __init__(self, search: TopicSearch, settings: Settings) -> None:
        self._search, self._settings = search, settings

    def unasked(self) -> list[Topic]:
        """Those that are plainly fixes, whatever the settings say."""
        own = self._settings.built_in.get(FIX)
        found = self._candidates(names.FIX_TYPES[:3]) if own and own.topic != NONE else []
        return [t for t in found if t.type == names.NAV_SAT_FIX or _FIX_WORDS.search(t.name)]

    def choose(self, sensor: str, taken: Sequence[Topic]) -> Topic:
        settings, search, key = self._settings, self._search, f'{sensor}.topic'
        own = all_sensors(settings)[sensor]
        kinds = [names.sensor_source(settings, sensor).type] if own.type else names.FIX_TYPES
        if own.topic:
            topic = search.named(own.topic, key, kinds)
            if is_truth(topic):
                logger.warning('%s gives the fixes, so it is not used as ground truth', topic.name)
            return topic
        found = self._candidates(kinds) if own.type else self.unasked()
        if settings.datum:
            found = [topic for topic in found if topic.type == names.NAV_SAT_FIX] or found
        if not (found := [topic for topic in found if topic not in taken]):
            raise InputError(f'no topic for {sensor} among {listing(search.topics)}: set {key}')
        found = [topic for topic in found if sensor in topic.name] or found
        return search.single(found, f'the fixes of {sensor}', key, ['fix'])

    def _candidates(self, kinds: Sequence[str]) -> list[Topic]:
        truth = self._settings.truth_topic.strip('/')
        return [
            topic
            for topic in self._search.of_this_robot(kinds)
            if not (is_truth(topic) or is_command(topic.name) or _NO_FIXES.search(topic.name))
            and not (truth and f'/{topic.name}'.endswith(f'/{truth}'))
        ]
