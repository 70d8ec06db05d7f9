"""The order of messages, also where their arrival is not dated, and which of them may wait."""

import itertools
import time
from types import SimpleNamespace

import pytest
from support.ros import Graph

# isort: split
from std_msgs.msg import Int32

from aladin_mhe.ros.common import arrival
from aladin_mhe.ros.common.arrival import ArrivalClock
from aladin_mhe.ros.common.inbox import Inbox, Input, latched
from aladin_mhe.ros.estimator.pace import Pace

SECOND = 10**9


@pytest.mark.dds
@pytest.mark.parametrize('received', [int, time.time_ns], ids=['unset', 'when taken'])
def test_queues_that_filled_during_a_stall_are_merged_in_order(received, tmp_path, monkeypatch):
    dates = ArrivalClock.dates

    def without_reception(clock, infos):
        return dates(clock, [info | {'received_timestamp': received()} for info in infos])

    monkeypatch.setattr(ArrivalClock, 'dates', without_reception)
    handled = []
    with Graph(tmp_path) as graph:
        inputs = [Input(graph.node, Int32, name, handled.append, latched(50)) for name in 'ab']
        publishers = [graph.publisher(Int32, name, latched(50)) for name in 'ab']
        for number in range(40):
            publishers[number % 2].publish(Int32(data=number))
        assert all(publisher.wait_for_all_acked() for publisher in publishers)
        Inbox(graph.node, inputs).serve(1.0)
    assert [message.data for message in handled] == list(range(40))


@pytest.mark.parametrize('ahead', [0, 90 * SECOND, -90 * SECOND])
def test_a_senders_clock_is_moved_onto_ours_and_a_stall_moves_nothing(ahead, monkeypatch):
    now = start = time.time_ns()
    monkeypatch.setattr(arrival, 'time', SimpleNamespace(time_ns=lambda: now))

    def read(*sent):
        clock.start_reading()
        return clock.dates([{'received_timestamp': 0, 'source_timestamp': t + ahead} for t in sent])

    clock = ArrivalClock()
    assert read() == [] and read(now) == [start]
    now += 5 * SECOND
    assert read(start + SECOND) == [start + SECOND]


@pytest.mark.dds
def test_a_deferred_message_ends_no_wait_but_keeps_its_place(tmp_path):
    handled = []
    with Graph(tmp_path) as graph:
        inputs = [Input(graph.node, Int32, name, handled.append, latched(50)) for name in 'ab']
        deferred, urgent = (graph.publisher(Int32, name, latched(50)) for name in 'ab')
        inbox = Inbox(graph.node, inputs, deferrable=inputs[:1])

        deferred.publish(Int32(data=0))
        inbox.quiet_until = time.monotonic() + 0.2
        assert inbox.serve(30.0) and time.monotonic() >= inbox.quiet_until - 0.01

        for number, publisher in enumerate((deferred, urgent, deferred), start=1):
            publisher.publish(Int32(data=number))
            assert publisher.wait_for_all_acked()
        inbox.quiet_until = time.monotonic() + 30.0
        assert inbox.serve(30.0) and time.monotonic() < inbox.quiet_until - 1.0
    assert [message.data for message in handled] == [0, 1, 2, 3]


@pytest.mark.parametrize('speed', [1.0, 0.5, 1.2, 3.0, 100.0])
def test_odometry_waits_only_in_real_time_and_never_past_the_next_step(speed):
    pace, waits = Pace(), []
    arrivals = [50.0 + 0.1 * step / speed + 0.002 * (step % 3) for step in range(20)]
    for step, (now, following) in enumerate(itertools.pairwise(arrivals)):
        until = pace.quiet_until(now, 1000.0 + 0.1 * step, 1000.1 + 0.1 * step)
        assert until <= max(following, now)
        waits.append(until - now)
    assert min(waits[1:]) > 0.08 if speed == 1.0 else not any(waits)
