"""One file of a bag."""

import contextlib
import heapq
import logging
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, ConnectionExtRosbag1, QosDurability

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.compression import ZSTD_MAGIC, decompress_file
from aladin_mhe.io.bags.records import Record, Topic, normal_type
from aladin_mhe.io.bags.recovery import mcap, ros1, sqlite
from aladin_mhe.io.bags.recovery.scan import Scan

logger = logging.getLogger('aladin_mhe')

_SCANS: dict[bytes, type[Scan]] = {
    mcap.MAGIC: mcap.McapScan,
    sqlite.MAGIC: sqlite.SqliteScan,
    ros1.MAGIC: ros1.Ros1Scan,
}
_REORDER = 256  # a recorder writes messages almost, but not quite, as it receives them


class StorageFile:
    """Read through rosbags, and else by a scan.

    Files are opened one by one, since rosbags silently drops every topic that a folder's
    metadata.yaml describes differently from the file. What it raises on a damaged file is
    anything at all, hence the broad handlers.
    """

    def __init__(self, path: Path) -> None:
        self.name = path
        self.topics: dict[str, Topic] = {}
        self.start = 0
        """When the first message was received, in nanoseconds."""
        self.damaged = False
        self._path = self._plain(path)
        head = _head(self._path)
        scan = next((scan for magic, scan in _SCANS.items() if head.startswith(magic)), None)
        if scan is None:
            raise InputError(
                f'{path} is {"not a bag: not MCAP, SQLite or ROS 1" if head else "empty"}'
            )
        self._scan = scan
        self._indexed = True
        try:
            with self._reader() as reader:
                self.start = reader.start_time
                merge_topics(self.topics, map(_topic, reader.connections))
        except Exception:
            self._indexed = False
            self._survey()

    def records(self, names: Collection[str]) -> Iterator[Record]:
        """The messages of these topics, in the order in which they were received."""
        last, repeats = -1, 0
        if self._indexed:
            with contextlib.suppress(Exception):
                with self._reader() as reader:
                    wanted = [entry for entry in reader.connections if entry.topic in names]
                    missing = sum(entry.msgcount for entry in wanted)
                    for connection, received, data in reader.messages(wanted) if wanted else ():
                        yield Record(received, connection.topic, data)
                        last, repeats = received, repeats + 1 if received == last else 1
                        missing -= 1
                if missing <= 0:  # rosbags passes over MCAP chunks that have no message index
                    return
            self._indexed = False
        scan = self._scan(self._path)
        for record in _in_order(record for record in scan if record.topic in names):
            if record.received == last and repeats:
                repeats -= 1
            elif record.received >= last:
                yield record
        self._note(scan.damaged)

    def _reader(self) -> Any:
        return (rosbag1.Reader if self._scan is ros1.Ros1Scan else rosbag2.Reader)(self._path)

    def _survey(self) -> None:
        scan = self._scan(self._path)
        counts: Counter[str] = Counter()
        for record in scan:
            self.start = min(self.start, record.received) if counts else record.received
            counts[record.topic] += 1
        self.topics.clear()
        found = scan.topics.values()
        merge_topics(self.topics, (t._replace(messages=counts.pop(t.name, 0)) for t in found))
        self._note(scan.damaged)

    def _note(self, damaged: bool) -> None:
        if damaged and not self.damaged:
            self.damaged = True
            logger.warning('%s is cut short or damaged: reading what it still holds', self.name)

    def _plain(self, path: Path) -> Path:
        """The file itself, or a temporary copy that is decompressed or has its journal applied."""
        journals = [Path(f'{path}-{kind}') for kind in ('wal', 'journal')]
        journals = [file for file in journals if file.is_file() and file.stat().st_size]
        compressed = _head(path).startswith(ZSTD_MAGIC)
        if not (compressed or journals):
            return path
        self._folder = tempfile.TemporaryDirectory(prefix='aladin_mhe_')
        copy = Path(self._folder.name, path.name.removesuffix('.zstd'))
        if compressed:
            self._note(not decompress_file(path, copy))
            return copy
        self._note(True)
        for file in (path, *journals):
            shutil.copyfile(file, copy.with_name(file.name))
        with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(copy)) as base:
            base.execute('PRAGMA wal_checkpoint(TRUNCATE)')
        return copy


def merge_topics(known: dict[str, Topic], topics: Iterable[Topic]) -> None:
    """Add up the counts of topics that several publishers or files have."""
    for topic in topics:
        before = known.get(topic.name, topic._replace(messages=0))
        described = before if before.messages else topic
        known[topic.name] = described._replace(messages=before.messages + topic.messages)


def _head(path: Path) -> bytes:
    with path.open('rb') as file:
        return file.read(16)


def _topic(connection: Connection) -> Topic:
    extra = connection.ext
    if isinstance(extra, ConnectionExtRosbag1):
        encoding, latched = 'ros1', bool(extra.latching)
    else:
        encoding = extra.serialization_format
        durabilities = {profile.durability for profile in extra.offered_qos_profiles}
        latched = durabilities == {QosDurability.TRANSIENT_LOCAL}
    kind, definition = normal_type(connection.msgtype), connection.msgdef.data
    return Topic(connection.topic, kind, definition, encoding, connection.msgcount, latched)


def _in_order(records: Iterable[Record]) -> Iterator[Record]:
    waiting: list[tuple[int, int, Record]] = []
    for index, record in enumerate(records):
        heapq.heappush(waiting, (record.received, index, record))
        if len(waiting) > _REORDER:
            yield heapq.heappop(waiting)[2]
    yield from (entry[2] for entry in sorted(waiting))
