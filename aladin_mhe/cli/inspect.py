"""`aladin-mhe inspect`: the topics, types and counts of the messages really read."""

import argparse
import json
from collections import Counter
from pathlib import Path

from aladin_mhe.io.csv_folder.rows import MAX_LOG_FILE_BYTES
from aladin_mhe.io.csv_log import is_csv_folder
from aladin_mhe.io.table import read_table

_CSV_KEYS = dict.fromkeys(['odometry', 'observations', 'imu', 'fixes', 'ground_truth'], 'time')
_CSV_KEYS['landmarks'] = 'x'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('log', type=Path, metavar='LOG', help='a bag or a CSV folder')
    parser.add_argument('--json', action='store_true', help='print JSON instead of a table')


def run(arguments: argparse.Namespace) -> int:
    topics = (_files if is_csv_folder(arguments.log) else _topics)(arguments.log)
    if arguments.json:
        entries = {name: {'type': kind, 'count': count} for name, kind, count in topics}
        print(json.dumps({'topics': entries}, indent=2))
        return 0
    rows = [('topic', 'type', 'count'), *topics]
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for name, kind, count in rows:
        print(f'{name:{widths[0]}}  {kind:{widths[1]}}  {count:>{widths[2]}}')
    return 0


def _topics(path: Path) -> list[tuple[str, str, int]]:
    from aladin_mhe.io.bags.bag import Bag  # rosbags takes long to import

    bag = Bag(path)
    counts = Counter(record.topic for record in bag.records(bag.topics))
    return [(name, topic.type, counts[name]) for name, topic in sorted(bag.topics.items())]


def _files(folder: Path) -> list[tuple[str, str, int]]:
    return [
        (file.name, 'csv', len(read_table(file, 'log file', MAX_LOG_FILE_BYTES, [key]).lines))
        for file in sorted(folder.iterdir())
        if file.suffix.lower() == '.csv' and (key := _CSV_KEYS.get(file.stem.lower()))
    ]
