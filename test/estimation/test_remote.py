import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.runs import Run

from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.remote import SubwindowWorker
from aladin_mhe.simulation.scenario import simulate

LOG = simulate(4, 1)
HEADER = 80


class Relay:
    """A transport to a worker in this process, which may tamper with the replies of part 1."""

    def __init__(self, tamper=lambda reply, earlier: [reply]):
        self.tamper, self.worker, self.requests, self.earlier = tamper, SubwindowWorker(), [], b''

    def exchange(self, requests, accept):
        self.requests = requests
        for index, request in enumerate(requests):
            reply = self.worker.serve(request)
            for offered in self.tamper(reply, self.earlier) if index == 1 else [reply]:
                accept(index, offered)
        self.earlier = reply


@pytest.mark.parametrize('variant', VARIANTS)
def test_workers_give_the_inline_result(variant):
    tight = {'variant': variant, 'tolerance': 1e-7}
    run = Run(LOG, tight, transport=Relay())
    assert 'solved_locally' not in run.counts
    assert sum(estimate.timing.sensitivity_updates for estimate in run.estimates) > 0
    np.testing.assert_array_equal(run.poses, Run(LOG, tight).poses)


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
        ('mismatched_reply', lambda reply, earlier: [reply[:36] + b'\x63' + reply[37:]]),
    ],
)
def test_a_bad_reply_is_counted_and_changes_nothing(cause, tamper):
    run = Run(LOG, transport=Relay(tamper))
    assert run.counts[cause] >= 40
    np.testing.assert_array_equal(run.poses, Run(LOG).poses)


def test_a_failed_solve_coasts_says_so_and_recovers():
    class Failing(Relay):
        def exchange(self, requests, accept):
            self.rounds = getattr(self, 'rounds', 0) + 1
            super().exchange(requests, accept)

    def overflow(reply, earlier):
        body = HEADER + 3 * 8
        wild = reply[:body] + struct.pack('d', 1e200) * ((len(reply) - body) // 8)
        return [wild if 40 <= relay.rounds < 80 else reply]

    relay = Failing(overflow)
    run = Run(LOG, transport=relay)
    statuses = [estimate.status for estimate in run.estimates]
    assert statuses.count('coasting') == run.counts['solve_failed'] >= 3
    assert statuses[-1] == 'tracking'
    assert run.worst(since=1) < 0.08


def test_an_exception_in_the_transport_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Run(LOG, transport=Relay(lambda reply, earlier: 1 / 0))


@pytest.fixture(scope='module')
def relay():
    Run(LOG, transport=(relay := Relay()))
    return relay


@pytest.mark.parametrize('value', [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_found_wherever_it_stands(relay, value):
    request = relay.requests[1]
    for at in range(HEADER, len(request), 8):
        with pytest.raises(ProtocolError, match='NaN or infinity'):
            relay.worker.serve(request[:at] + struct.pack('d', value) + request[at + 8 :])


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.data())
def test_a_damaged_request_is_refused_or_answered_with_finite_numbers(relay, data):
    request = bytearray(relay.requests[0])
    at = 8 * data.draw(st.integers(4, 130))
    request[at : at + 8] = data.draw(st.binary(min_size=8, max_size=8) | st.just(b''))
    try:
        reply = relay.worker.serve(request)
    except ProtocolError as error:
        assert error.cause in ('malformed', 'non_finite', 'unknown_model')
    else:
        assert np.isfinite(np.frombuffer(reply[HEADER:])).all()
