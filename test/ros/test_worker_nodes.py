"""Worker nodes give what one process gives, whatever happens to them."""

import math
import os
import random
import signal
import struct
import time

import pytest
from support.live import PATIENT, Graph, Rig, start_worker, values_of

import rclpy  # isort: skip
from std_msgs.msg import UInt8MultiArray  # isort: skip

from aladin_mhe.estimation.records import Sighting
from aladin_mhe.estimation.remote import Worker, fingerprint
from aladin_mhe.ros.common.inbox import best_effort
from aladin_mhe.ros.workers.packets import Kind
from aladin_mhe.ros.workers.transport import NodeTransport
from aladin_mhe.settings.estimator import VARIANTS
from aladin_mhe.simulation.scenario import simulate

pytestmark = pytest.mark.dds

ROTATION = 33  # steps, in which each worker has had the newest sub-window
REPLY_TOPIC = 'aladin_workers/reply'
SHORT = {'worker_deadline': 1.0}


@pytest.fixture(scope='module')
def running(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp('workers')) as graph:
        rig = Rig(graph).launch(**PATIENT)
        rig.workers = [start_worker(graph, index) for index in range(4)]
        yield rig


@pytest.fixture
def rig(running):
    for index, worker in enumerate(running.workers):
        worker.send(signal.SIGCONT)
        if not worker.running:
            running.workers[index] = start_worker(running.graph, index)
    return running


def drive_until_workers_do_everything(rig):
    def done():
        rig.drive(0.1)
        return len(rig.timings) >= ROTATION and not any(rig.solved_locally(ROTATION))

    rig.graph.wait_until(done, 'every worker to take part')


@pytest.mark.parametrize('variant', VARIANTS)
def test_worker_nodes_and_inline_agree(rig, variant):
    rig.reconfigure(variant=variant).wait_for_workers()
    rig.begin().drive(5.0)
    rig.assert_agrees_with_twin()
    assert not any(rig.solved_locally(len(rig.timings)))
    assert rig.error() < 0.1


def test_worker_nodes_and_inline_agree_on_the_paper_model(rig, tmp_path):
    noise = random.Random(0)

    def beacon(pose, _):
        x, y = pose[0] - 6.0, pose[1] - 1.0
        bearing = math.atan2(y, x) + noise.gauss(0.0, 0.01)
        return [Sighting(1, math.hypot(x, y) + noise.gauss(0.0, 0.05), bearing)]

    (tmp_path / 'beacon.csv').write_text('id,x,y\n1,6,1\n')
    start = list(simulate(1.0).initial_pose)
    rig.reconfigure(model='paper', map=str(tmp_path / 'beacon.csv'), initial_pose=start)
    rig.wait_for_workers()
    rig.begin().drive(5.0, see=beacon)
    rig.assert_agrees_with_twin()
    assert not any(rig.solved_locally(len(rig.timings)))
    assert rig.error() < 0.2


def test_timing_accounts_for_each_step(rig):
    rig.reconfigure().wait_for_workers()
    rig.begin().drive(4.0)
    assert [t.header.stamp for t in rig.timings] == [p.header.stamp for p in rig.poses]
    timing = {key: float(value) for key, value in values_of(rig.timings[-1].status[0]).items()}
    inline = rig.expected[-1].timing
    assert timing['rounds'] == inline.rounds >= 1
    assert timing['sensitivity_updates'] == inline.sensitivity_updates
    events = rig.expected[-1].events
    assert timing['matrices_sent'] == events.matrices_sent >= 1
    assert [timing[f'{kind}_updates'] for kind in ('bfgs', 'adjoint', 'skipped')] == [*events[:3]]
    assert tuple(timing[f'local_{i}_solves'] for i in range(4)) == events.local_solves
    assert timing['residual'] == pytest.approx(inline.residual, rel=1e-5)
    assert timing['bytes_up'] == inline.bytes_up > 0
    assert timing['bytes_down'] == inline.bytes_down > 0
    timing['local_ms'] = max(timing[f'local_{i}_ms'] for i in range(4))
    parts = 'communication_ms', 'coordination_ms', 'local_ms'
    assert all(0.0 < timing[part] < timing['total_ms'] for part in parts)


def test_neighbouring_workers_keep_to_different_cores(rig):
    allowed = os.sched_getaffinity(0)
    if len(allowed) < 2:
        pytest.skip('needs two cores')
    rig.reconfigure().wait_for_workers()
    shares = [os.sched_getaffinity(worker.pid) for worker in rig.workers]
    assert not shares[0] & shares[1] and set.union(*shares) == allowed


def test_a_killed_worker_costs_one_deadline_and_its_successor_rejoins(rig):
    rig.reconfigure(**SHORT).wait_for_workers()
    rig.begin().drive(3.0)
    rig.workers[1].stop(signal.SIGKILL)
    rig.drive(4.0)
    # Only a changed sub-window is asked for, and each is the newest for a quarter of the time.
    assert 8 <= sum(map(bool, rig.solved_locally(40))) < 40
    assert values_of(rig.says('workers', '3 of 4'))['aladin_worker_1'] == 'down'
    assert 1 <= rig.counts('deadline_missed')['deadline_missed'] <= 3

    rig.workers[1] = start_worker(rig.graph, 1)
    drive_until_workers_do_everything(rig)
    rig.assert_agrees_with_twin()


def test_frozen_workers_are_not_waited_for_and_rejoin_when_they_thaw(rig):
    rig.reconfigure(**SHORT).wait_for_workers()
    rig.begin().drive(3.0)
    for worker in rig.workers:
        worker.send(signal.SIGSTOP)
    rig.drive(3.0)
    # A step asks only for the sub-windows that changed, which may be just the newest.
    assert all(rig.solved_locally(29))
    assert 1 <= rig.counts('deadline_missed')['deadline_missed'] <= 12
    rig.says('workers', '0 of 4')

    for worker in rig.workers:
        worker.send(signal.SIGCONT)
    drive_until_workers_do_everything(rig)
    rig.assert_agrees_with_twin()


def test_a_worker_absent_at_the_start_is_never_waited_for_and_joins_later(rig):
    rig.reconfigure(subwindows=5)
    assert 'aladin_worker_4 has not answered' in rig.says('workers', '4 of 5').message
    rig.begin().drive(4.0)
    assert any(rig.solved_locally(ROTATION))
    assert 'deadline_missed' not in rig.counts()

    latecomer = start_worker(rig.graph, 4)
    drive_until_workers_do_everything(rig)
    rig.assert_agrees_with_twin()
    latecomer.stop()


class FaultyWorker:
    """The fifth worker, run by the test so that it can spoil what it sends."""

    HEADER = struct.Struct('<HHQ')

    def __init__(self, graph):
        self.solver = Worker()
        self.fingerprint = fingerprint()
        self.spoil = lambda reply: [reply]
        self.requests = 0
        self.replies = graph.node.create_publisher(UInt8MultiArray, REPLY_TOPIC, 10)
        self.subscription = graph.node.create_subscription(
            UInt8MultiArray, 'aladin_workers/request_4', self.answer, best_effort(10)
        )

    def answer(self, message):
        header, request = bytes(message.data[:12]), bytes(message.data[12:])
        if self.HEADER.unpack(header)[0] == Kind.PING:
            self.send(header + self.fingerprint)
        else:
            self.requests += 1
            for reply in self.spoil(self.solver.serve(request)):
                self.send(header + reply)

    def drive_until_asked(self, rig):
        before = self.requests
        for _ in range(2 * ROTATION):
            rig.drive(0.1)
            if self.requests > before:
                return
        pytest.fail('the fifth worker was never asked')

    def send(self, data):
        self.replies.publish(UInt8MultiArray(data=data))


@pytest.fixture
def faulty(rig):
    worker = FaultyWorker(rig.graph)
    yield worker
    rig.graph.node.destroy_subscription(worker.subscription)
    rig.graph.node.destroy_publisher(worker.replies)


def test_bad_replies_are_refused_and_counted(rig, faulty):
    rig.reconfigure(subwindows=5).wait_for_workers(5)
    rig.begin().drive(3.0)
    earlier = []
    faulty.spoil = lambda reply: earlier.append(reply) or [reply]
    faulty.drive_until_asked(rig)
    faults = {
        'duplicate_reply': lambda reply: [reply, reply],
        'stale_reply': lambda reply: [earlier[0]],
        'malformed_reply': lambda reply: [reply[:-5]],
        'non_finite_reply': lambda reply: [reply[:-8] + struct.pack('<d', math.nan)],
    }
    for spoil in faults.values():
        faulty.spoil = spoil
        faulty.drive_until_asked(rig)
        faulty.spoil = lambda reply: [reply]
        drive_until_workers_do_everything(rig)
    faulty.send(b'short')
    faulty.send(FaultyWorker.HEADER.pack(Kind.SOLVE, 77, 1))
    faulty.send(FaultyWorker.HEADER.pack(Kind.SOLVE, 4, 1))  # for a round that is long over
    rig.status('events', lambda status: values_of(status).get('stale_reply') == '2')
    assert rig.counts(*faults)['malformed_packet'] == 2
    rig.assert_agrees_with_twin()


def test_a_worker_of_another_version_is_never_given_work(rig, faulty):
    faulty.fingerprint = b'of another release'
    rig.reconfigure(subwindows=5).says('workers', 'aladin_worker_4 runs another version')
    rig.begin().drive(3.0)
    assert faulty.requests == 0
    assert rig.counts('worker_mismatch')
    rig.assert_agrees_with_twin()


def test_a_worker_that_answers_only_pings_is_asked_ever_more_rarely(rig, faulty):
    faulty.spoil = lambda reply: []
    rig.reconfigure(subwindows=5, worker_deadline=0.2).wait_for_workers(5)
    rig.begin().drive(10.0)
    assert 1 <= faulty.requests < 20
    rig.assert_agrees_with_twin()


def test_a_worker_that_misses_a_later_round_is_down_unless_little_time_was_left(rig):
    node = rclpy.create_node('coordinator', context=rig.graph.node.context)
    transport = NodeTransport(node, 3, deadline=1.0)
    transport.wait_for_workers(60.0, 60.0)
    for worker in rig.workers[1:3]:
        worker.send(signal.SIGSTOP)
    transport.exchange([b'refused at once'], None)
    transport.exchange([b'', b'unanswered'], None)
    transport.deadline = 1.2
    transport.exchange([b'', b'', b'unanswered'], None)
    node.destroy_node()
    assert transport.counters.counts['deadline_missed'] == 2
    assert list(transport.troubles.values())[1:] == ['missed the deadline', '']


def test_steps_that_have_queued_up_share_one_deadline(rig, faulty):
    rig.reconfigure(subwindows=5, worker_deadline=0.5).wait_for_workers(5)
    rig.begin().drive(3.0)
    faulty.spoil = lambda reply: time.sleep(0.1) or [reply]
    faulty.requests = 0
    rig.flood(200)
    assert faulty.requests < 50  # far fewer than one for each of the 100 steps


def test_a_worker_refuses_a_request_that_it_cannot_read_and_carries_on(rig):
    replies = rig.graph.listen(UInt8MultiArray, REPLY_TOPIC, best_effort(100))
    requests = rig.graph.publisher(UInt8MultiArray, 'aladin_workers/request_0', 1)
    refusal = FaultyWorker.HEADER.pack(Kind.REFUSAL, 0, 5)

    def refused():
        for data in (b'', FaultyWorker.HEADER.pack(Kind.SOLVE, 0, 5) + b'not a request' * 20):
            requests.publish(UInt8MultiArray(data=data))
        return any(bytes(reply.data).startswith(refusal) for reply in replies)

    rig.graph.wait_until(refused, 'a refusal')
    assert rig.workers[0].running
    assert 'Traceback' not in rig.workers[0].output


def test_the_estimator_restarts_under_running_workers(rig):
    rig.reconfigure().wait_for_workers()
    rig.begin().drive(1.0)
    rig.process.stop(signal.SIGKILL)
    rig.graph.spin(0.1)
    rig.launch(**PATIENT).wait_for_workers()
    rig.begin().drive(3.0)
    rig.assert_agrees_with_twin()
    assert not any(rig.solved_locally(len(rig.timings)))
