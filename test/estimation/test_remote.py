import gc
import struct
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.runs import Run

from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange import messages
from aladin_mhe.estimation.remote import SubwindowWorker
from aladin_mhe.simulation.gyro import GyroSettings
from aladin_mhe.simulation.scenario import simulate

LOG = simulate(6, 1)
HEADER = messages.HEADER.size


class Relay:
    """A transport to workers in this process, which may tamper with the replies of worker 1."""

    def __init__(self, tamper=lambda reply, earlier: [reply]):
        self.tamper, self.workers, self.rounds, self.earlier = tamper, {}, [], b''

    def exchange(self, requests, accept):
        self.rounds.append(requests)
        earlier = self.earlier
        for index, request in enumerate(requests):
            if request:
                self.earlier = reply = self.serve(index, request)
                for offered in self.tamper(reply, earlier) if index == 1 else [reply]:
                    accept(index, offered)

    def serve(self, index, request):
        if index not in self.workers:
            self.workers[index] = SubwindowWorker()
        return self.workers[index].serve(request)


@pytest.mark.parametrize('variant', VARIANTS)
def test_workers_give_the_inline_result(variant):
    tight = {'variant': variant, 'tolerance': 1e-7}
    run = Run(LOG, tight, transport=Relay())
    assert 'solved_locally' not in run.counts
    assert sum(estimate.timing.sensitivity_updates for estimate in run.estimates) > 0
    np.testing.assert_array_equal(run.poses, Run(LOG, tight).poses)


@pytest.mark.parametrize(
    'changes',
    [
        {'subwindows': 1},
        {'subwindows': 1, 'horizon': 1},
        {'subwindows': 2, 'horizon': 2},
        {'subwindows': 25},
        {'subwindows': 10, 'sensor.delay': 0.35},
        {'learn': True, 'horizon': 60},
    ],
    ids=str,
)
def test_workers_follow_late_readings_a_gyro_and_a_kidnapping(changes):
    log = simulate(12, 2, gyro=GyroSettings(), blackout=(2, 5), kidnap=(8, (1.0, -1.0, 2.0)))
    run, inline = Run(log, changes, transport=Relay()), Run(log, changes)
    assert run.counts == inline.counts and run.counts['relocalised']
    np.testing.assert_array_equal(run.poses, inline.poses)
    assert [e.smoothed for e in run.estimates] == [e.smoothed for e in inline.estimates]


def test_a_transport_may_also_send_the_empty_requests():
    class ToAll(Relay):
        def exchange(self, requests, accept):
            assert all(accept(k, self.serve(k, request)) for k, request in enumerate(requests))

    assert Run(LOG, transport=ToAll()).counts == Run(LOG).counts


def test_a_usual_step_is_one_round_to_one_or_two_workers_and_counts_its_bytes():
    run = Run(simulate(30, 1), transport=(relay := Relay()))
    assert np.median([estimate.timing.rounds for estimate in run.estimates]) == 1
    sent = [request for requests in relay.rounds for request in requests if request]
    assert len(sent) < 2 * len(relay.rounds)
    counted = sum(estimate.timing.bytes_down for estimate in run.estimates)
    described = [messages.read_header(request).described for request in sent]
    assert counted == sum(map(len, sent)) - HEADER * len(sent) - sum(described)
    assert np.count_nonzero(described) < len(sent) / 8  # once for each sub-window


def test_each_reading_is_sent_once():
    Run(LOG, {'sensor.delay': 0.15}, transport=(relay := Relay()))
    wire = b''.join(request for requests in relay.rounds for request in requests)
    ranges = [sighting.range for _, frame in LOG.frames() for sighting in frame]
    times = [wire.count(struct.pack('d', value)) for value in ranges]
    assert max(times) == 1 and np.mean(times) > 0.9  # outliers are not sent at all


@pytest.mark.parametrize('fault', ['restart', 'lost request', 'lost reply', 'other estimator'])
def test_a_worker_that_loses_its_place_is_sent_its_part_again_and_changes_nothing(fault):
    class Faulty(Relay):
        def exchange(self, requests, accept):
            if random.random() > 0.2:
                super().exchange(requests, accept)
            elif fault == 'lost reply':
                super().exchange(requests, lambda index, reply: True)
            elif fault != 'lost request':
                if fault == 'restart':
                    self.workers.clear()
                else:
                    (other := Relay()).workers = self.workers
                    Run(simulate(0.5, 5), transport=other)
                super().exchange(requests, accept)

    log, random = simulate(10, 3), np.random.default_rng(0)
    run = Run(log, transport=Faulty())
    assert 0 < run.counts['solved_locally'] < len(run.estimates)
    assert bool(run.counts['subwindow_resent']) != fault.startswith('lost')
    np.testing.assert_array_equal(run.poses, Run(log).poses)


@pytest.mark.parametrize(
    ('cause', 'tamper'),
    [
        ('solved_locally', lambda reply, earlier: []),
        ('stale_reply', lambda reply, earlier: [earlier]),
        ('duplicate_reply', lambda reply, earlier: [reply, reply]),
        ('malformed_reply', lambda reply, earlier: [reply[:-8]]),
        ('malformed_reply', lambda reply, earlier: [b'hello']),
        ('non_finite_reply', lambda reply, earlier: [reply[:-8] + struct.pack('d', np.nan)]),
        ('mismatched_reply', lambda reply, earlier: [b'0' * 16 + reply[16:]]),
        ('mismatched_reply', lambda reply, earlier: [reply[:44] + b'\x63' + reply[45:]]),
    ],
)
def test_a_bad_reply_is_counted_and_changes_nothing(cause, tamper):
    run = Run(LOG, transport=(relay := Relay(tamper)))
    # Every reply of that worker counts. It is asked only in the steps that change its sub-window.
    assert run.counts[cause] >= sum(bool(requests[1]) for requests in relay.rounds[1:]) >= 16
    np.testing.assert_array_equal(run.poses, Run(LOG).poses)


def test_a_failed_solve_coasts_says_so_and_recovers():
    class Overflowing(Relay):
        def serve(self, index, request):
            reply, body = super().serve(index, request), HEADER + 5 * 8
            wild = reply[:body] + struct.pack('d', 1e200) * ((len(reply) - body) // 8)
            return wild if 30 <= len(self.rounds) < 36 else reply

    run = Run(LOG, transport=Overflowing())
    statuses = [estimate.status for estimate in run.estimates]
    assert statuses.count('coasting') == run.counts['solve_failed'] >= 3
    assert statuses[-1] == 'tracking'
    assert run.worst(since=1) < 0.08


def test_a_dropped_estimator_lets_go_of_its_transport_at_once():
    gc.disable()
    try:
        transport = weakref.ref(relay := Relay())
        Run(simulate(1, 1), transport=relay)
        assert relay.rounds
        del relay
        assert transport() is None
    finally:
        gc.enable()


def test_an_exception_in_the_transport_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Run(LOG, transport=Relay(lambda reply, earlier: 1 / 0))


@pytest.fixture(scope='module')
def served():
    """A worker, and two requests in a row for it."""
    Run(LOG, transport=(relay := Relay()))
    return relay.workers[0], relay.rounds[0][0], relay.rounds[1][0]


@pytest.mark.parametrize('value', [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_found_wherever_it_stands(served, value):
    worker, _, request = served
    for at in range(HEADER, len(request), 8):
        with pytest.raises(ProtocolError, match='NaN or infinity'):
            worker.serve(request[:at] + struct.pack('d', value) + request[at + 8 :])


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.data())
def test_a_damaged_request_is_refused_or_answered_with_finite_numbers(served, data):
    worker, first, request = *served[:2], bytearray(data.draw(st.sampled_from(served[1:])))
    worker.serve(first)
    at = 8 * data.draw(st.integers(3, 25) | st.integers(4, len(request) // 8 - 1))
    counts = st.integers(0, 30).map(lambda count: struct.pack('d', count))
    request[at : at + 8] = data.draw(st.binary(min_size=8, max_size=8) | counts | st.just(b''))
    try:
        reply = worker.serve(request)
    except ProtocolError as error:
        assert error.cause in ('malformed', 'non_finite', 'unknown_model')
    else:
        assert np.isfinite(np.frombuffer(reply[HEADER:])).all()
