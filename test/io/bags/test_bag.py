import shutil
import sqlite3
from collections import Counter

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags import rosbag1
from rosbags.rosbag2.storage_mcap import McapWriter
from support.bags import make, write_bag

from aladin_mhe.errors import InputError
from aladin_mhe.io.bags.bag import Bag
from aladin_mhe.io.bags.compression import zstd

STORAGES = ['mcap', 'sqlite3', 'ros1']


def read(path):
    bag = Bag(path)
    return list(bag.records(bag.topics))


@pytest.fixture(scope='module')
def whole(tmp_path_factory):
    """For each storage, the name and bytes of a file of several chunks, and its records."""
    random = np.random.default_rng(0)
    messages = [
        (1 + 0.01 * i, f'/t{i % 3}', make('std_msgs/String', data=random.bytes(size).hex()))
        for i, size in enumerate(random.choice([5, 300, 5000], 800, p=[0.4, 0.35, 0.25]))
    ]
    files = {}
    for storage in STORAGES:
        path = write_bag(tmp_path_factory.mktemp(storage) / 'run.bag', messages, storage)
        file = path if path.is_file() else next(path.glob('run.*'))
        files[storage] = file.name, file.read_bytes(), read(path)
        assert len(files[storage][2]) == 800
    return files


def test_every_public_bag_gives_the_counts_of_its_metadata_in_order(data_dir, caplog):
    described = sorted((data_dir / 'bags').rglob('metadata.yaml'))
    assert len(described) >= 28
    for path in described:
        listed = yaml.safe_load(path.read_text())['rosbag2_bagfile_information']
        entries = listed['topics_with_message_count'] or []
        records = read(path.parent)
        counts = Counter({e['topic_metadata']['name']: e['message_count'] for e in entries})
        assert Counter(record.topic for record in records) == counts, path
        assert [r.received for r in records] == sorted(r.received for r in records), path
    assert not caplog.records


def test_public_bags_without_metadata(data_dir):
    folders = sorted((data_dir / 'bags').rglob('reindex_test_bags/multiple_files'))
    assert [len(read(folder)) for folder in folders] == [3177, 3177]
    assert len(read(data_dir / 'bags' / 'jackal_ros1.bag')) == 6121


@pytest.mark.parametrize('kind', ['file_compression', 'message_compression'])
def test_a_lone_compressed_file_gives_plain_messages(data_dir, kind):
    file = min((data_dir / 'bags/rosbag2/galactic' / kind).glob('*_0.*'))
    assert {record.data[:2] for record in read(file)} == {b'\0\1'}


def test_half_of_a_real_sqlite_bag_gives_half_of_its_messages(data_dir, tmp_path, caplog):
    source = next((data_dir / 'bags/turtlebot3_real').glob('*.db3'))
    (tmp_path / source.name).write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    records, everything = read(tmp_path), read(source)
    assert 0.48 < len(records) / len(everything) < 0.52
    assert set(records) <= set(everything)
    assert 'cut short' in caplog.text


@pytest.mark.parametrize('storage', STORAGES)
@pytest.mark.parametrize('share', [0.1, 0.62, 0.9999])
def test_a_bag_cut_short_gives_what_it_holds_and_one_warning(
    whole, storage, share, tmp_path, caplog
):
    name, data, expected = whole[storage]
    (tmp_path / name).write_bytes(data[: int(share * len(data))])
    records = read(tmp_path / name)
    assert records == expected[: len(records)]
    kept = data[: int(share * len(data))]
    held = max(i + 1 for i, record in enumerate(expected) if record.data[-12:] in kept)
    assert len(records) >= held - (8 if storage == 'sqlite3' else 0)  # its last page is lost whole
    assert ['cut short' in record.message for record in caplog.records] == [True]


@pytest.mark.parametrize('storage', STORAGES)
@settings(max_examples=12, derandomize=True, deadline=None)
@given(cut=st.integers(0, 60_000), holes=st.lists(st.integers(0, 60_000), max_size=3))
def test_any_damage_gives_messages_or_a_clear_error(whole, tmp_path_factory, storage, cut, holes):
    name, data, expected = whole[storage]
    damaged = bytearray(data[:cut])
    for at in holes:
        damaged[at : at + 40] = bytes(40)
    file = tmp_path_factory.mktemp('damaged') / name
    file.write_bytes(damaged)
    try:
        assert len(read(file)) < len(expected)
    except InputError as error:
        assert name in str(error)


def test_a_damaged_chunk_in_the_middle_loses_only_itself(whole, tmp_path, caplog):
    name, data, expected = whole['mcap']
    at = data.index(expected[100].data) - 30
    (tmp_path / name).write_bytes(data[:at] + b'\xff' * 8 + data[at + 8 :])
    records = read(tmp_path / name)
    assert records[:100] == expected[:100]
    assert records[-300:] == expected[-300:]
    assert len(set(records)) == len(records) < len(expected)
    assert 'damaged' in caplog.text


def test_mcap_chunks_without_message_indexes_are_read(tmp_path, monkeypatch, caplog):
    close_chunk = McapWriter.close_chunk

    def close_unindexed(writer):
        writer.chunk.msgs.clear()
        close_chunk(writer)

    monkeypatch.setattr(McapWriter, 'close_chunk', close_unindexed)
    messages = [(time, '/a', make('std_msgs/String')) for time in (1, 2, 3)]
    bag = write_bag(tmp_path / 'bag', messages)
    assert len(read(bag)) == 3
    assert not caplog.records


@pytest.mark.parametrize('codec', [None, 'BZ2', 'LZ4'])
def test_a_ros1_bag_that_was_never_closed(tmp_path, codec):
    writer = rosbag1.Writer(tmp_path / 'run.bag')
    writer.chunk_threshold = 500
    if codec:
        writer.set_compression(rosbag1.Writer.CompressionFormat[codec])
    with writer:
        connection = writer.add_connection('/a', 'std_msgs/msg/Empty', msgdef='\n', md5sum='0' * 32)
        for index in range(100):
            writer.write(connection, index, b'')
        writer.bio.flush()
        shutil.copy(tmp_path / 'run.bag', tmp_path / 'run.bag.active')
    assert len(read(tmp_path / 'run.bag.active')) >= 85


def test_a_compressed_file_cut_short(whole, tmp_path):
    name, data, expected = whole['sqlite3']
    packed = zstd.compress(data)
    (tmp_path / f'{name}.zstd').write_bytes(packed[: len(packed) // 2])
    records = read(tmp_path)
    assert len(records) > 300
    assert records == expected[: len(records)]


def test_messages_left_in_the_write_ahead_log_are_read(whole, tmp_path):
    name, data, expected = whole['sqlite3']
    (tmp_path / name).write_bytes(data)
    recorder = sqlite3.connect(tmp_path / name, isolation_level=None)
    recorder.execute('PRAGMA journal_mode=WAL')
    recorder.execute("INSERT INTO messages VALUES (NULL, 1, 99000000000, x'00010000')")
    assert read(tmp_path) == [*expected, (99 * 10**9, '/t0', b'\0\1\0\0')]
    recorder.close()


def test_splits_are_ordered_by_time_and_an_empty_last_one_is_skipped(tmp_path, caplog):
    folder = tmp_path / 'odd #name?'
    folder.mkdir()
    for index in (9, 10):
        messages = [(index + late, '/a', make('std_msgs/String')) for late in (0.0, 1.5)]
        shutil.copy(write_bag(tmp_path / f'{index}', messages, 'sqlite3') / f'{index}.db3', folder)
    (folder / '11.db3').touch()
    assert [record.received / 1e9 for record in read(folder)] == [9, 10, 10.5, 11.5]
    assert '11.db3 is empty' in caplog.text


def test_what_is_not_a_bag_is_named(tmp_path):
    with pytest.raises(InputError, match=r'no \.mcap, \.db3 or \.bag file'):
        Bag(tmp_path)
    (tmp_path / 'notes.bag').write_text('hello')
    with pytest.raises(InputError, match=r'notes\.bag is not a bag'):
        Bag(tmp_path / 'notes.bag')
