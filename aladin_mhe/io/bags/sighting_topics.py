"""Finds out which topics of a bag hold sightings."""

import itertools
import re
from collections.abc import Container, Iterable, Iterator
from pathlib import Path
from typing import Any

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.definitions import Definitions, UndefinedTypeError, standard_types
from aladin_mhe.io.bags.records import Topic
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages import layouts, names
from aladin_mhe.io.messages.detections import DetectionReader
from aladin_mhe.io.messages.robot_frames import WORLD_FRAMES
from aladin_mhe.io.sensors import model_columns
from aladin_mhe.settings import SensorSettings

_LANDMARK_WORDS = re.compile(
    r'landmark|marker|tag|beacon|aruco|detection|fiducial|observation', re.IGNORECASE
)
_ANONYMOUS_WORDS = re.compile(r'landmark|detection|observation|pole|cone|reflector', re.IGNORECASE)
_ANONYMOUS_TYPES = (names.POINT_CLOUD, names.POSE_ARRAY, names.MARKERS)
_MOST_TRIED = 20  # messages in which a topic must show that it holds sightings


class SightingTopics:
    """Tries the real reader on each type's definition, or on a cloud's first messages."""

    def __init__(self, bag: Bag, definitions: Definitions, map_file: str) -> None:
        self._bag = bag
        self._definitions = definitions
        self._map = map_file

    def candidates(self, free: list[Topic], own: SensorSettings) -> list[Topic]:
        """The first of these that has any: sightings with ids, tag frames, a likely undefined
        type, or detections without ids. Only its name tells the last from a lidar's raw points.
        """
        standard = standard_types().fielddefs.keys() - {names.POINT_CLOUD}
        by_paths = bool(layouts.given_paths(own))
        unusual = [topic for topic in free if topic.type not in standard]
        undefined = [topic for topic in unusual if not self.is_defined(topic)]
        tried = [t for t in (free if by_paths else unusual) if t.type != names.TF]
        needs_ids = not (by_paths or model_columns(own))
        found = [t for t in tried if t not in undefined and not self.problem(t, own, needs_ids)]
        found += [t for t in undefined if t.type in layouts.KNOWN or t.name.endswith('landmarks')]
        return (
            found
            or (unusual if by_paths else [])  # so that the error says which path is wrong
            or [t for t in free if self._has_tags(t, own)]
            or [t for t in undefined if _LANDMARK_WORDS.search(t.name + t.type)]
            or [t for t in free if t not in undefined and self._has_anonymous(t, own, unusual)]
        )

    def problem(self, topic: Topic, own: SensorSettings, needs_ids: bool = False) -> str:
        """Why a topic cannot be read as sightings; empty if it can."""
        try:
            samples: Iterable[Any] = [self._definitions.codec(topic).example()]
        except InputError as error:
            return str(error)
        if topic.type == names.POINT_CLOUD:
            samples = (cloud for cloud in self._messages(topic) if cloud.fields)
        elif topic.type == names.SCAN:
            samples = self._messages(topic)
        problem = 'all its messages are empty'
        for message in itertools.islice(samples, _MOST_TRIED):
            try:
                (reader := DetectionReader(own, ())).read(message)
            except IndexError:  # a path picks an element beyond the example's one
                return ''
            except names.MALFORMED as error:
                problem = str(error)
            else:
                return 'it has no ids' if needs_ids and not reader.has_ids else ''
        return problem

    def _has_anonymous(self, topic: Topic, own: SensorSettings, unusual: list[Topic]) -> bool:
        if not (topic.type in _ANONYMOUS_TYPES or topic in unusual) or topic.type == names.TF:
            return False
        if not _ANONYMOUS_WORDS.search(topic.name) or self.problem(topic, own):
            return False
        for message in itertools.islice(self._messages(topic), _MOST_TRIED):
            first = next(iter(getattr(message, 'markers', ())), message)
            if frame := getattr(getattr(first, 'header', None), 'frame_id', ''):
                return frame.rpartition('/')[2] not in WORLD_FRAMES  # else it draws a map
        return True

    def _has_tags(self, topic: Topic, own: SensorSettings) -> bool:
        if topic.type != names.TF or topic.name.endswith('static'):
            return False
        landmarks: Container[str] = read_map(Path(self._map)) if self._map else ()
        return any(map(DetectionReader(own, landmarks).read, self._messages(topic)))

    def _messages(self, topic: Topic) -> Iterator[Any]:
        codec = self._definitions.codec(topic)
        for record in self._bag.records([topic.name]):
            try:
                yield codec.decode(record.data)
            except ValueError:
                continue

    def is_defined(self, topic: Topic) -> bool:
        try:
            self._definitions.codec(topic)
        except InputError as error:
            if topic.encoding == 'cdr' and not isinstance(error, UndefinedTypeError):
                raise
            return topic.encoding != 'cdr'
        return True
