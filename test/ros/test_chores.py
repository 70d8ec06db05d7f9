"""A node's periodic calls."""

from types import SimpleNamespace

import support.ros  # noqa: F401  (skips without ROS)

from aladin_mhe.ros.common import chores


def test_calls_keep_their_rate_and_a_stall_brings_no_burst(monkeypatch):
    monkeypatch.setattr(chores, 'time', SimpleNamespace(monotonic=lambda: 0.0))
    schedule, calls = chores.Schedule(), []
    schedule.add(1.0, lambda: calls.append(now))
    for now in (0.5, 1.25, 1.75, 2.0, 9.5, 9.75, 10.0):
        schedule.run(now)
    assert calls == [1.25, 2.0, 9.5, 10.0] and schedule.due == 11.0


def test_a_call_can_remove_another_that_is_due():
    schedule, calls = chores.Schedule(), []

    def removed():
        calls.append('removed')

    schedule.add(1.0, lambda: calls.append(schedule.remove(removed)))
    schedule.add(1.0, removed)
    schedule.run(schedule.due + 0.5)
    assert calls == [None]
