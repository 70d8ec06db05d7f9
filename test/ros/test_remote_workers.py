"""Workers on another host, over a link with delay, loss and a partition."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from support import network
from support.live import Graph, Rig, values_of

pytestmark = pytest.mark.dds

DELAY_MS = 20


def test_workers_on_another_host_survive_delay_loss_and_a_partition():
    if reason := network.why_not():
        pytest.skip(reason)
    hosts = network.Network(f'aladin{os.getpid()}')
    # A short path, since the hub's socket is named after it.
    with tempfile.TemporaryDirectory() as folder, hosts.built(Path(folder), DELAY_MS):
        # DDS reads the interfaces once in a process, so the client is a new one, on the robot.
        command = [*hosts.on('robot'), sys.executable, __file__, hosts.name, folder]
        paths = {'PYTHONPATH': os.pathsep.join(sys.path)}
        subprocess.run(command, env=os.environ | paths, check=True)


def on_the_robot(hosts, graph):
    # On Humble, which has no static peers, discovery is by multicast between the two hosts.
    def towards(host):
        return {'ROS_STATIC_PEERS': network.ADDRESSES[host], 'ROS_LOCALHOST_ONLY': '0'}

    worker = [sys.executable, '-m', 'aladin_mhe', 'worker', '0-1']  # no map, and no settings
    graph.run(*hosts.on('computer'), *worker, environment=towards('robot'))
    graph.environment |= towards('computer')
    rig = Rig(graph).launch(subwindows=2, worker_deadline=20.0)
    rig.wait_for_workers(2)
    rig.begin().drive(2.0)
    timing = values_of(rig.timings[-1].status[0])
    assert not any(rig.solved_locally(len(rig.timings)))
    assert float(timing['communication_ms']) > 0.9 * 2 * DELAY_MS * int(timing['rounds'])

    def drive_until(condition, what):
        rig.drive(0.1)
        graph.wait_until(lambda: condition(*rig.solved_locally(1)) or rig.drive(0.1), what)

    assert rig.set(worker_deadline=0.2).successful
    hosts.lose(10)
    for _ in range(3):
        drive_until(lambda local: local > 0, 'a lost packet')
        drive_until(lambda local: local == 0, 'a step that the workers do in spite of the loss')

    hosts.lose(100)
    rig.drive(3.0)
    assert all(rig.solved_locally(29))  # a step may need just one of the two
    rig.says('workers', '0 of 2')

    hosts.lose(10)
    drive_until(lambda local: local == 0, 'the workers to rejoin')
    rig.assert_agrees_with_twin()
    assert rig.error() < 0.1


if __name__ == '__main__':
    with Graph(sys.argv[2]) as robot_graph:
        on_the_robot(network.Network(sys.argv[1]), robot_graph)
