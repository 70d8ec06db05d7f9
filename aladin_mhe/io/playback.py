"""A bag that is to be played into live nodes, and the topics that are the estimator's inputs."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.choice import Inputs, TopicChooser
from aladin_mhe.io.bags.definitions import Definitions, standard_types
from aladin_mhe.io.commands import is_command
from aladin_mhe.io.messages.names import FIX_TYPES, ODOMETRY_TYPES
from aladin_mhe.settings import Settings

GRAPH_TOPICS = ('/clock', '/rosout', '/parameter_events')


class Playback:
    def __init__(self, path: Path, settings: Settings, msg_paths: Sequence[Path] = ()) -> None:
        self.bag = Bag(path)
        self.topics = [topic for topic in self.bag.topics.values() if topic.messages]
        if not self.topics:
            raise InputError(f'{path} has no messages')
        self.definitions = Definitions([*msg_paths, *_installed_packages(self.bag)])
        self.chooser = TopicChooser(self.bag, self.definitions, settings)

    def inputs(self) -> Inputs:
        """They are played where the estimator listens, so none may be a goal for a real robot."""
        inputs = self.chooser.inputs()
        for sensor, topic in inputs.sensors.items():
            if topic.type in FIX_TYPES and is_command(topic.name):
                raise InputError(f'{sensor}.topic: {topic.name} may be a command, so is not played')
        return inputs

    @property
    def has_odometry(self) -> bool:
        return any(topic.type in ODOMETRY_TYPES for topic in self.topics)


def _installed_packages(bag: Bag) -> Iterator[Path]:
    """A sourced ROS has the .msg files of its packages, which saves giving `--msg-path`."""
    standard = standard_types().fielddefs
    undefined = [t.type for t in bag.topics.values() if not t.definition and t.type not in standard]
    for package in sorted({name.partition('/')[0] for name in undefined}):
        for prefix in filter(None, os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep)):
            folder = Path(prefix, 'share', package)
            if package.isidentifier() and any(folder.glob('msg/*.msg')):
                yield folder
