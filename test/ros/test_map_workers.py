"""`aladin-mhe map` with worker nodes: on this host, and on another over a bad link."""

import json
import os
import sys
import tempfile
from pathlib import Path

import pytest
from support import network
from support.ros import Graph

from aladin_mhe import read_map
from aladin_mhe.cli.main import main
from aladin_mhe.ros.workers import packets
from benchmarks.mapping_scores import points_of
from benchmarks.mapping_site import simulate_site

pytestmark = pytest.mark.dds

COMMAND = sys.executable, '-m', 'aladin_mhe'
OPTIONS = '--set', 'learn=false', '--set', 'subwindows=2', '--tolerance', '1e-6'
OWN_MODEL = """
from aladin_mhe.models.landmarks import RangeBearing

class Mine(RangeBearing):
    pass
"""
DYING_WORKER = """
import itertools, os
from aladin_mhe.mapping.submap import Submap
from aladin_mhe.ros import worker_node

answer, rounds = Submap.answer, itertools.count()
Submap.answer = lambda *given: answer(*given) if next(rounds) < 1 else os._exit(1)
worker_node.main()
"""


def map_inline(folder, *more):
    simulate_site(9, 40.0).write(folder / 'log')
    assert (
        main(['map', str(folder / 'log'), *OPTIONS, *more, '--output', str(folder / 'inline')]) == 0
    )
    return (
        *COMMAND,
        'map',
        folder / 'log',
        *OPTIONS,
        *more,
        '--set',
        'workers=nodes',
        '--output',
        folder / 'nodes',
    )


def outcome(process, folder):
    """What was counted, and how far the map is from that of one process."""
    assert process.wait(120) == 0, process.output
    inline, nodes = (
        points_of(read_map(folder / name / 'landmarks.csv')) for name in ('inline', 'nodes')
    )
    return json.loads((folder / 'nodes' / 'summary.json').read_text())['counts'], abs(
        inline - nodes
    ).max()


def test_only_a_worker_that_is_given_a_users_model_solves_with_it(tmp_path, monkeypatch):
    (tmp_path / 'my_sensor.py').write_text(OWN_MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv('PYTHONPATH', str(tmp_path), prepend=os.pathsep)
    command = map_inline(tmp_path, '--set', 'sensor.model=my_sensor:Mine', '--set', 'subwindows=3')
    with Graph(tmp_path) as graph:
        graph.run(*COMMAND, 'worker', '0', '--model', 'my_sensor:Mine')
        graph.run(*COMMAND, 'worker', '1')
        graph.wait_until(lambda: graph.node.count_publishers(f'/{packets.MAPS.replies}') == 2)
        counts, distance = outcome(mapping := graph.run(*command), tmp_path)
    assert counts['solved_by_workers'] > 0 and 'solved_locally' not in counts
    assert 'aladin_worker_1 refuses' in mapping.output and '`models`' in mapping.output
    assert mapping.output.count('aladin_worker_0') == mapping.output.count('worker_0 is up') == 1
    assert 'aladin_worker_2 has not answered' in mapping.output
    assert distance == 0


def test_a_worker_that_dies_halfway_costs_only_time(tmp_path):
    command = map_inline(tmp_path)
    with Graph(tmp_path) as graph:
        graph.start('aladin_mhe.ros.worker_node', name=packets.worker_name(0))
        graph.run(sys.executable, '-c', DYING_WORKER, '--ros-args', '-p', 'index:=1')
        graph.wait_until(lambda: graph.node.count_publishers(f'/{packets.MAPS.replies}') == 2)
        counts, distance = outcome(graph.run(*command), tmp_path)
    assert counts['worker_lost'] == 1 and 'solved_locally' not in counts
    assert distance < 1e-4


def test_workers_on_another_host_give_the_same_map_in_spite_of_delay_and_loss(tmp_path):
    if reason := network.why_not():
        pytest.skip(reason)
    command, hosts = map_inline(tmp_path), network.Network(f'aladinmap{os.getpid()}')

    def towards(host):
        return {'ROS_STATIC_PEERS': network.ADDRESSES[host], 'ROS_LOCALHOST_ONLY': '0'}

    # A short path, since the hub's socket is named after it.
    with (
        tempfile.TemporaryDirectory() as folder,
        hosts.built(Path(folder), 5),
        Graph(tmp_path) as graph,
    ):
        hosts.lose(1)
        graph.run(*hosts.on('computer'), *COMMAND, 'worker', '0-1', environment=towards('robot'))
        mapping = graph.run(*hosts.on('robot'), *command, environment=towards('computer'))
        counts, distance = outcome(mapping, tmp_path)
    assert counts['solved_by_workers'] > counts.get('solved_locally', 0)
    assert distance < 1e-4
