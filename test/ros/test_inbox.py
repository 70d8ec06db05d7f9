"""The order of messages on a middleware that does not date their arrival, as Cyclone does not."""

import time
from types import SimpleNamespace

import pytest
from support.ros import Graph

# isort: split
from std_msgs.msg import Int32

from aladin_mhe.ros.common import arrival
from aladin_mhe.ros.common.arrival import ArrivalClock
from aladin_mhe.ros.common.inbox import Inbox, Input, latched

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
