"""Which topics of a bag are the inputs: by type, and then by customary name."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.definitions import Definitions
from aladin_mhe.io.bags.fix_topics import FixTopics
from aladin_mhe.io.bags.records import Topic
from aladin_mhe.io.bags.search import TopicSearch, announce, is_truth, listing
from aladin_mhe.io.bags.sighting_topics import SightingTopics
from aladin_mhe.io.messages import names
from aladin_mhe.io.sensors import NONE, all_sensors, fix_sensors, sees_landmarks, wall_sensors
from aladin_mhe.settings import SensorSettings, Settings
from aladin_mhe.settings.sensors import FIX, GYRO, WALLS

logger = logging.getLogger('aladin_mhe')

_TRUTH_TYPES = (
    names.ODOMETRY,
    names.POSE,
    names.POSE_WITH_COVARIANCE,
    'geometry_msgs/msg/TransformStamped',
)
_ODOMETRY_NAMES = ('odom', 'wheel_odom', 'wheel/odometry', 'odometry', 'cmd_vel')
_GYRO_NAMES = ('imu', 'imu/data', 'imu/data_raw')


class Inputs(NamedTuple):
    odometry: Topic
    sensors: dict[str, Topic]
    """By sensor, those of fixes too; empty if the bag has no readings."""
    gyro: Topic | None = None
    grid: Topic | None = None


class TopicChooser:
    """Each choice is logged, and an ambiguous one is an error that names the setting to give."""

    def __init__(self, bag: Bag, definitions: Definitions, settings: Settings) -> None:
        self._bag = bag
        self._definitions = definitions
        self._settings = settings
        self._search = TopicSearch(bag)
        self._sighting_topics = SightingTopics(bag, definitions, settings.map)
        self._fix_topics = FixTopics(self._search, settings)
        self._of_sightings = names.sighting_sensors(settings)

    def inputs(self) -> Inputs:
        settings = self._settings
        odometry = announce('odometry', self._odometry())
        self._search.namespace = odometry.name.rpartition('/')[0]
        grid = self._grid()
        lidars = self._lidars() if grid or settings.grid else {}
        groups = {
            name: own
            for name, own in settings.by_sensor.items()
            if own.model != WALLS and (settings.map or not lidars or not sees_landmarks(own))
        }
        chosen: dict[str, Topic] = {}
        for sensor in sorted(groups, key=lambda name: not groups[name].topic):
            choose = self._sensor if sensor in self._of_sightings else self._fix_topics.choose
            if topic := choose(sensor, [odometry, *chosen.values()]):
                chosen[sensor] = announce(sensor, topic)
        chosen |= lidars
        # A map or an initial pose sets a frame, which fixes that nobody asked for may not share.
        unasked = [topic for topic in self._fix_topics.unasked() if topic not in chosen.values()]
        if names.asks_for_fixes(settings) or (unasked and not (chosen or settings.initial_pose)):
            chosen[FIX] = announce(FIX, self._fix_topics.choose(FIX, [odometry, *chosen.values()]))
        elif unasked:
            logger.info('%s is not used; to use it, set fix.topic', listing(unasked))
        return Inputs(odometry, chosen, self._gyro(), grid)

    def truth(self, inputs: Inputs) -> Topic | None:
        search = self._search
        if (name := self._settings.truth_topic) == NONE:
            return None
        if name:
            topic = search.named(name, 'truth_topic', _TRUTH_TYPES)
            if topic in inputs.sensors.values():
                raise InputError(f'truth_topic: {topic.name} is an input, so it cannot score')
            return announce('truth', topic)
        used = [inputs.odometry, *inputs.sensors.values()]
        if not (
            found := [t for t in search.of_type(_TRUTH_TYPES) if is_truth(t) and t not in used]
        ):
            return None
        return announce(
            'truth', search.single(found, 'ground truth', 'truth_topic', ['ground_truth'])
        )

    def amcl(self, inputs: Inputs) -> Topic | None:
        """AMCL's poses, which a run on a grid is compared with unless it takes them as fixes."""
        posed = self._search.of_this_robot([names.POSE_WITH_COVARIANCE])
        found = [topic for topic in posed if topic.name.rpartition('/')[2] == names.AMCL_POSE]
        found = self._search.likeliest(found, [names.AMCL_POSE])
        if (
            found
            and (inputs.grid or self._settings.grid)
            and found[0] not in inputs.sensors.values()
        ):
            return announce('to compare with', found[0])
        return None

    def why_no_sightings(self) -> str:
        """In words, for a bag in which no sensor found a topic."""
        if self._search.of_type([names.TAG_PIXELS]):
            return f'{self._bag.path} has no tag frames. {names.TAGS_ARE_ON_TF}'
        if self._search.of_this_robot([names.SCAN]):
            return f'{self._bag.path} has scans but no map: give one with --map FILE'
        undefined = [
            topic for topic in self._search.topics if not self._sighting_topics.is_defined(topic)
        ]
        if undefined:
            return (
                f'{self._bag.path} has no landmark topic of a known type; if it is one of '
                f'{listing(undefined)}, give its definition with --msg-path DIR'
            )
        sensor = self._settings.sensors[0]
        return (
            f'{self._bag.path} has no topic with landmark sightings, only '
            f'{listing(self._search.topics)}; for a type of your own set {sensor}.topic and '
            f'{sensor}.id_field, and for position fixes fix.topic'
        )

    def _odometry(self) -> Topic:
        settings = self._settings
        kinds = [names.odometry_source(settings).type] if settings.odometry_type else None
        if settings.odometry_topic:
            return self._search.named(
                settings.odometry_topic, 'odometry_topic', kinds or names.ODOMETRY_TYPES
            )
        others = {all_sensors(settings)[name].topic.strip('/') for name in fix_sensors(settings)}
        others.add(settings.truth_topic.strip('/'))
        for group in [kinds] if kinds else [names.ODOMETRY_TYPES[:1], names.ODOMETRY_TYPES[1:]]:
            found = [
                topic
                for topic in self._search.of_type(group)
                if not is_truth(topic) and topic.name.strip('/') not in others
            ]
            if found:
                return self._search.single(found, 'the odometry', 'odometry_topic', _ODOMETRY_NAMES)
        raise InputError(
            f'{self._bag.path} has no odometry ({settings.odometry_type or "Odometry or Twist"}), '
            f'only {listing(self._search.topics)}'
        )

    def _sensor(self, sensor: str, taken: Sequence[Topic]) -> Topic | None:
        own, key = self._settings.by_sensor[sensor], f'{sensor}.topic'
        kinds = [names.full_type(own.type, f'{sensor}.type')] if own.type else None
        if own.topic:
            topic = self._search.named(own.topic, key, kinds)
        else:
            free = [topic for topic in self._search.of_type(kinds) if topic not in taken]
            typed = kinds and kinds != [names.TF]  # nearly every bag has a /tf, with tags or not
            found = free if typed else self._sighting_topics.candidates(free, own)
            is_optional = not kinds and len(self._of_sightings) == 1
            if is_optional and not (found := found or self._scans(free, own)):
                return None
            if not found:
                raise InputError(
                    f'no topic for {sensor} among {listing(self._search.topics)}: set {key}'
                )
            if len(self._of_sightings) > 1:
                found = [topic for topic in found if sensor in topic.name] or found
            topic = self._search.single(
                found, f'the landmarks of {sensor}', key, ['landmarks', 'scan']
            )
        if topic.type == names.TAG_PIXELS:
            raise InputError(f'{topic.name}: {names.TAGS_ARE_ON_TF}')
        self._definitions.codec(topic)  # asks for --msg-path
        if topic.type != names.TF and (problem := self._sighting_topics.problem(topic, own)):
            raise InputError(f'{topic.name}: {problem}; check the field paths of {sensor}')
        return topic

    def _scans(self, free: list[Topic], own: SensorSettings) -> list[Topic]:
        """The last resort. A run that can do without them wants them only if it has landmarks."""
        settings = self._settings
        has_fixes = names.asks_for_fixes(settings) or any(
            name in settings.sensors for name in fix_sensors(settings)
        )
        if settings.grid and not (own.landmark_radius or own.min_intensity):
            return []  # they are for the walls
        has_landmarks = settings.map or own.landmark_radius or own.min_intensity
        if not has_landmarks and (settings.initial_pose or has_fixes or self._fix_topics.unasked()):
            return []
        return [topic for topic in self._search.of_this_robot([names.SCAN]) if topic in free]

    def _grid(self) -> Topic | None:
        """The one on `map_topic`, if there are scans to match against it."""
        search, name = self._search, self._settings.map_topic.strip('/')
        found = [t for t in search.of_this_robot([names.GRID]) if f'/{t.name}'.endswith(f'/{name}')]
        if not (found and wall_sensors(self._settings) and search.of_type([names.SCAN])):
            return None
        return announce('grid', search.single(found, 'the grid', 'map_topic', [name]))

    def _lidars(self) -> dict[str, Topic]:
        search, groups = self._search, all_sensors(self._settings)
        lidars = sorted(wall_sensors(self._settings), key=lambda name: not groups[name].topic)
        chosen: dict[str, Topic] = {}
        for sensor in lidars:
            key = f'{sensor}.topic'
            free = [t for t in search.of_this_robot([names.SCAN]) if t not in chosen.values()]
            if name := groups[sensor].topic:
                topic = search.named(name, key, [names.SCAN])
            elif free:
                named = [t for t in free if sensor.removesuffix(f'_{WALLS}') in t.name]
                topic = search.single(named or free, f'the scans of {sensor}', key, ['scan'])
            else:
                raise InputError(
                    f'a grid needs a LaserScan for {sensor}, and {self._bag.path} has only '
                    f'{listing(search.topics)}'
                )
            chosen[sensor] = announce(sensor, topic)
        return chosen

    def _gyro(self) -> Topic | None:
        if (name := self._settings.imu_topic) == NONE or GYRO not in self._settings.built_in:
            return None
        if name:
            return announce('gyro', self._search.named(name, 'imu_topic', [names.IMU]))
        found = [topic for topic in self._search.of_this_robot([names.IMU]) if not is_truth(topic)]
        if len(found := self._search.likeliest(found, _GYRO_NAMES)) > 1:  # the run can do without
            logger.warning(
                'no gyro is used, as it could be any of %s: set imu_topic', listing(found)
            )
        return announce('gyro', found[0]) if len(found) == 1 else None
