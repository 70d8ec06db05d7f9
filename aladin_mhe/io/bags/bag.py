"""A bag: a rosbag2 folder, one of its files, or a ROS 1 bag."""

import contextlib
import heapq
import logging
from collections.abc import Collection, Iterator
from pathlib import Path

import yaml

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.compression import ZSTD_MAGIC, decompress
from aladin_mhe.io.bags.records import Record, Topic
from aladin_mhe.io.bags.storage import StorageFile, merge_topics

logger = logging.getLogger('aladin_mhe')

_METADATA = 'metadata.yaml'
_SUFFIXES = ('.mcap', '.db3', '.mcap.zstd', '.db3.zstd', '.bag', '.bag.active')


class Bag:
    """Topics come from the storage files themselves; metadata.yaml only lists the files."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == _METADATA else path
        if not self.path.exists():
            raise InputError(f'log {path} does not exist')
        paths, promised = _contents(self.path) if self.path.is_dir() else ([path], 0)
        self._files = _open(paths)
        self.topics: dict[str, Topic] = {}
        for file in self._files:
            merge_topics(self.topics, file.topics.values())
        held = sum(topic.messages for topic in self.topics.values())
        if not held and any(file.damaged for file in self._files):
            raise InputError(f'{self.path} is cut short before its first whole message')
        if held < promised:
            logger.warning('%s holds %d of the %d messages that it lists', path, held, promised)

    def records(self, names: Collection[str]) -> Iterator[Record]:
        """Stream the messages of these topics, in the order in which they were received."""
        streams = [_lazily(file, names) for file in self._files if file.topics.keys() & names]
        for record in heapq.merge(*streams, key=lambda record: record.received):
            if not record.topic:
                continue
            if record.data[:4] == ZSTD_MAGIC and self.topics[record.topic].encoding != 'ros1':
                with contextlib.suppress(ValueError):  # then it counts as undecodable
                    record = record._replace(data=decompress(record.data, 'zstd'))
            yield record


def _lazily(file: StorageFile, names: Collection[str]) -> Iterator[Record]:
    yield Record(file.start, '', b'')  # so that a merge opens no file before its time
    yield from file.records(names)


def _open(paths: list[Path]) -> list[StorageFile]:
    files, errors = [], []
    for path in paths:
        try:
            files.append(StorageFile(path))
        except InputError as error:
            errors.append(error)
    if not files:
        raise errors[0]
    for skipped in errors:
        logger.warning('%s: skipped, so the bag is cut short', skipped)
    return sorted(files, key=lambda file: file.start)


def _contents(folder: Path) -> tuple[list[Path], int]:
    """The storage files of a folder, and how many messages its metadata says that they hold."""
    present = {path.name: path for path in sorted(folder.iterdir()) if path.is_file()}
    listed, promised = _metadata(folder / _METADATA)
    if found := [present[name] for name in listed if name in present]:
        if missing := [name for name in listed if name not in present]:
            logger.warning('%s lacks %s, so it is cut short', folder, ', '.join(missing))
        return found, promised
    found = [
        path
        for name, path in present.items()
        if name.endswith(_SUFFIXES) and not name.startswith('.')
        # A crash while compressing leaves both, and only the plain one whole.
        if not (name.endswith('.zstd') and path.stem in present)
    ]
    if not found:
        raise InputError(
            f'{folder} is not a log: it has no .mcap, .db3 or .bag file, and no odometry.csv'
        )
    if not listed and not found[0].name.endswith(('.bag', '.bag.active')):
        logger.warning(
            '%s has no usable %s, as after a crash: reading its files', folder, _METADATA
        )
    return found, promised


def _metadata(path: Path) -> tuple[list[str], int]:
    try:
        loader = getattr(yaml, 'CSafeLoader', yaml.SafeLoader)
        information = yaml.load(path.read_bytes(), loader)['rosbag2_bagfile_information']
        names = [Path(name).name for name in information['relative_file_paths']]
        return list(dict.fromkeys(names)), int(information['message_count'])
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return [], 0
