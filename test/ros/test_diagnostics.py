"""Diagnostics of a real estimator, in this process, and what they put on the console."""

import logging
from collections import Counter
from types import SimpleNamespace

import pytest
from support.ros import Graph

from aladin_mhe.counters import Counters
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.ros.estimator.diagnostics import ERROR, OK, WARN, Diagnostics
from aladin_mhe.simulation.scenario import simulate


@pytest.fixture
def diagnostics(tmp_path):
    with Graph(tmp_path) as graph:
        yield Diagnostics(graph.node)


def test_an_alarm_is_named_for_as_long_as_it_is_raised(diagnostics):
    log = simulate(2.0)
    estimator = Estimator(log.landmarks, initial_pose=log.initial_pose)
    assert list(log.track(estimator)) and diagnostics.localisation(estimator, 1).level == OK
    estimator.counters.raise_alarm('clock_offset', 'the sensor is 1.0 s ahead')
    status = diagnostics.localisation(estimator, 1)
    assert status.level == WARN
    assert status.message == 'tracking; clock_offset: the sensor is 1.0 s ahead'
    estimator.counters.clear_alarm('clock_offset')
    assert diagnostics.localisation(estimator, 1).level == OK


def test_a_doubtful_map_is_a_warning_even_while_tracking(diagnostics):
    log = simulate(2.0)
    landmarks = LandmarkMap(log.landmarks, doubt='its size is undetermined')
    estimator = Estimator(landmarks, initial_pose=log.initial_pose)
    assert list(log.track(estimator))
    status = diagnostics.localisation(estimator, 1)
    assert status.level == WARN
    assert status.message == 'tracking; the map is doubtful: its size is undetermined'


@pytest.mark.parametrize(('name', 'level'), [('ambiguous', WARN), ('new', WARN), ('lost', ERROR)])
def test_no_other_status_is_ok_and_an_alarm_lowers_none(diagnostics, name, level):
    estimator = SimpleNamespace(
        status=name, latest=None, counters=Counters(), landmarks=LandmarkMap({})
    )
    assert diagnostics.localisation(estimator, 1).level == level
    estimator.counters.raise_alarm('cause', 'words')
    status = diagnostics.localisation(estimator, 1)
    assert status.level == level and status.message.startswith(name)


def test_each_change_is_logged_once_however_its_figures_run_on(diagnostics, caplog):
    silent = '/camera_{} has been silent for {} s'.format
    with caplog.at_level(logging.INFO, 'aladin_mhe'):
        for trouble in ('', '', silent(1, 3), silent(1, 4), silent(2, 4), ''):
            diagnostics.publish([diagnostics.inputs([trouble], {})])
    assert [(record.levelname, record.getMessage()) for record in caplog.records] == [
        ('INFO', 'inputs: all are arriving'),
        ('WARNING', f'inputs: {silent(1, 3)}'),
        ('WARNING', f'inputs: {silent(2, 4)}'),
        ('INFO', 'inputs: all are arriving'),
    ]


def test_events_of_an_earlier_configuration_hide_none_of_the_next(diagnostics):
    before = Counter(unknown_id=50)
    for _ in range(10):
        diagnostics.events(before)
    assert diagnostics.events(Counter(unknown_id=10)).message == 'lately: unknown id (10)'
