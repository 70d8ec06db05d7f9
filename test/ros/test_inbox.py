"""The order of messages on a middleware that leaves `received_timestamp` unset, as Cyclone does."""

import time

import pytest
from support.ros import Graph

# isort: split
from std_msgs.msg import Int32

from aladin_mhe.ros.common import arrival
from aladin_mhe.ros.common.arrival import ArrivalClock
from aladin_mhe.ros.common.inbox import Inbox, Input, latched

SECOND = 10**9


@pytest.mark.dds
def test_queues_that_filled_during_a_stall_are_merged_in_order(tmp_path, monkeypatch):
    dates = ArrivalClock.dates

    def without_reception(clock, infos):
        return dates(clock, [info | {'received_timestamp': 0} for info in infos])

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
    clock_of_ours = {'time_ns': lambda: now, 'monotonic_ns': lambda: now}
    monkeypatch.setattr(arrival, 'time', type('time', (), clock_of_ours))

    def sent(at):
        return [{'received_timestamp': 0, 'source_timestamp': at + ahead}]

    clock = ArrivalClock()
    assert clock.dates([]) == [] and clock.dates(sent(now)) == [start]
    now += 5 * SECOND
    assert clock.dates(sent(start + SECOND)) == [start + SECOND]
