"""Submaps on workers, without ROS."""

import numpy as np
import pytest
from support.mapping import QUICK

from aladin_mhe.errors import ProtocolError
from aladin_mhe.mapping import make_map
from aladin_mhe.mapping.remote import Operation, SubmapWorker
from benchmarks.mapping_scores import points_of
from benchmarks.mapping_site import simulate_site

LOG = simulate_site(16, 120.0).log()
HEADER = 32


class Direct:
    """Two workers. `tamper` may change a reply of the second, or lose it."""

    def __init__(self, tamper=lambda count, reply: reply):
        self.servers, self.tamper, self.messages = [SubmapWorker(), SubmapWorker()], tamper, []

    def workers(self):
        return [0, 1]

    def exchange(self, queues):
        replies = {k: [] for k in queues}
        for k, queue in queues.items():
            for message in queue:
                self.messages.append(message)
                reply = self.servers[k].serve(message)
                if k and (reply := self.tamper(len(self.messages), reply)) is None:
                    break
                replies[k].append(reply)
        return replies


@pytest.fixture(scope='module')
def inline():
    return make_map([LOG], QUICK, tolerance=1e-7)


def test_workers_give_the_very_same_map_and_get_their_data_once(inline):
    transport = Direct()
    result = make_map([LOG], QUICK, tolerance=1e-7, transport=transport)
    assert dict(result.landmarks) == dict(inline.landmarks)
    assert 'solved_locally' not in result.figures['counts']
    sizes = {kind: [len(m) for m in transport.messages if m[24] == kind] for kind in Operation}
    assert len(sizes[Operation.ANSWER]) == 2 * result.effort.rounds
    assert sum(sizes[Operation.LOAD]) < 1.1 * result.effort.passes * 8 * (
        24 * len(LOG.sightings) + 30 * len(LOG.odometry)
    )
    assert max(sizes[Operation.ANSWER]) < min(sizes[Operation.LOAD]) / 20


@pytest.mark.parametrize(
    'fault',
    [
        lambda reply: None,
        lambda reply: reply[:-8],
        lambda reply: reply[:-8] + np.float64('nan').tobytes(),
        lambda reply: b'x' + reply[1:],
    ],
    ids=['lost', 'short', 'nan', 'other version'],
)
def test_a_worker_that_fails_costs_nothing_of_the_result(inline, fault):
    transport = Direct(lambda count, reply: fault(reply) if count % 7 == 0 else reply)
    result = make_map([LOG], QUICK, tolerance=1e-7, transport=transport)
    assert result.figures['counts']['worker_lost'] > 0
    assert result.effort.converged
    assert abs(points_of(result.landmarks) - points_of(inline.landmarks)).max() < 1e-3


def test_a_worker_refuses_or_survives_any_damaged_submap():
    transport, random = Direct(), np.random.default_rng(0)
    make_map([simulate_site(9, 3.0).log()], QUICK, transport=transport)
    load, ask = transport.messages[0], transport.messages[2]
    worker, refused = SubmapWorker(), 0
    with pytest.raises(ProtocolError, match='restarted'):
        worker.serve(ask)
    for _ in range(400):
        numbers = np.frombuffer(load, offset=HEADER).copy()
        numbers[random.integers(min(len(numbers), 400), size=2)] = random.choice(
            [-1, 0, 3, 1e9, np.nan], 2
        )
        try:
            worker.serve(load[:HEADER] + numbers.tobytes())
            worker.serve(ask)
        except ProtocolError:
            refused += 1
    assert 20 < refused < 400
