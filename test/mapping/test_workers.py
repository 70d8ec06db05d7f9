"""Submaps on workers, without ROS."""

import numpy as np
import pytest
from support.mapping import QUICK
from support.runs import Run

from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange.messages import HEADER, Kind, read_header
from aladin_mhe.estimation.remote import Worker
from aladin_mhe.mapping import make_map
from aladin_mhe.mapping.remote import KeptSubmap
from aladin_mhe.simulation.scenario import simulate
from benchmarks.mapping_scores import points_of
from benchmarks.mapping_site import simulate_site

LOG = simulate_site(16, 120.0).log()


def new_worker():
    return Worker(kinds={Kind.SUBMAP: KeptSubmap})


class Direct:
    """Two of the four workers. `tamper` may change a reply of some, or lose it."""

    def __init__(self, tamper=lambda count, reply: reply, faulty=(1,)):
        self.workers, self.messages = [new_worker(), new_worker()], []
        self.tamper, self.faulty = tamper, faulty

    def exchange(self, requests, accept):
        for k, (worker, request) in enumerate(zip(self.workers, requests, strict=False)):
            if request:
                self.messages.append(request)
                reply = worker.serve(request)
                if reply := self.tamper(len(self.messages), reply) if k in self.faulty else reply:
                    accept(k, reply)


@pytest.fixture(scope='module')
def inline():
    return make_map([LOG], QUICK, tolerance=1e-7)


def test_workers_give_the_very_same_map_and_get_their_data_once(inline):
    transport = Direct()
    result = make_map([LOG], QUICK, tolerance=1e-7, transport=transport)
    assert dict(result.landmarks) == dict(inline.landmarks)
    counts, effort = result.figures['counts'], result.effort
    assert not counts.keys() & {'solved_locally', 'worker_lost'}
    assert counts['solved_by_workers'] == len(transport.messages) > 4 * effort.rounds
    described = [read_header(message).described for message in transport.messages]
    loads = [size for size in described if size]
    assert len(loads) == effort.passes * effort.submaps
    assert sum(loads) < 1.1 * effort.passes * 8 * (24 * len(LOG.sightings) + 30 * len(LOG.odometry))
    assert max(np.subtract(list(map(len, transport.messages)), described)) < min(loads) / 20


def test_one_transport_serves_a_map_and_then_an_estimator():
    transport, run = Direct(), simulate(3, 1)
    make_map([simulate_site(9, 3.0).log()], QUICK, transport=transport)
    assert 'solved_locally' not in Run(run, {'subwindows': 2}, transport=transport).counts


@pytest.mark.parametrize('faulty', [(1,), (0, 1)], ids=['one', 'both'])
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
def test_a_worker_that_fails_costs_nothing_of_the_result(inline, fault, faulty):
    transport = Direct(
        lambda count, reply: fault(reply) if count % 13 in (9, 10) else reply, faulty
    )
    result = make_map([LOG], QUICK, tolerance=1e-7, transport=transport)
    assert result.figures['counts']['worker_lost'] > 0
    assert ('solved_locally' in result.figures['counts']) == (len(faulty) == 2)
    assert result.effort.converged
    assert abs(points_of(result.landmarks) - points_of(inline.landmarks)).max() < 1e-3


def test_a_worker_refuses_or_survives_any_damaged_submap():
    transport, random = Direct(), np.random.default_rng(0)
    make_map([simulate_site(9, 3.0).log()], QUICK, transport=transport)
    load, ask, *_ = (message for message in transport.messages if not read_header(message).part)
    worker, refused = new_worker(), 0
    with pytest.raises(ProtocolError, match='restarted'):
        worker.serve(ask)
    for _ in range(400):
        numbers = np.frombuffer(load, offset=HEADER.size).copy()
        numbers[random.integers(min(len(numbers), 400), size=2)] = random.choice(
            [-1, 0, 3, 1e9, np.nan], 2
        )
        try:
            worker.serve(load[: HEADER.size] + numbers.tobytes())
            worker.serve(ask)
        except ProtocolError:
            refused += 1
    assert 20 < refused < 400
