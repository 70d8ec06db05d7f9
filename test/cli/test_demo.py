import json
import signal
import sys

import pytest
from support.processes import alive, child_named, children, needs_proc
from support.ros import Graph

from aladin_mhe.cli.main import main
from aladin_mhe.shipped import EXAMPLE_MAP, shipped

DEMO = (sys.executable, '-m', 'aladin_mhe', 'demo')


def summary_in(folder):
    return json.loads((folder / 'summary.json').read_text())


@pytest.mark.dds
@needs_proc
def test_twenty_seconds_are_far_better_than_odometry_and_the_recording_replays(tmp_path):
    live, bag, offline = tmp_path / 'live', tmp_path / 'bag', tmp_path / 'offline'
    with Graph(tmp_path) as graph:
        demo = graph.run(*DEMO, '--duration', '20', '--output', live, '--record', bag)
        graph.wait_until(lambda: child_named(demo.pid, 'simulated_driver'), 'the robot', 300)
        nodes = children(demo.pid)
        assert demo.wait(120) == 0, demo.output
    assert sum('aladin_worker_' in line for line in nodes.values()) == 4
    assert not any(map(alive, nodes))
    assert 'Traceback' not in demo.output

    summary = summary_in(live)
    assert summary['steps'] >= 200
    assert summary['scored_steps'] >= 195
    assert summary['position_rmse'] < min(0.1, summary['odometry_rmse'] / 4)
    assert summary['sightings_used'] > 200
    assert summary['communication_ms_median'] > 0
    assert f'{summary["position_rmse"]:.4f} m' in demo.output
    assert 'communication' in demo.output
    assert 'speed_scale' in (live / 'report.html').read_text()

    replay = ['replay', bag, '--map', shipped(EXAMPLE_MAP), '--output', offline, '--no-report']
    assert main([str(word) for word in replay]) == 0
    assert summary_in(offline)['position_rmse'] == pytest.approx(summary['position_rmse'], abs=0.02)


@needs_proc
def test_ctrl_c_while_starting_leaves_no_process_no_traceback_and_no_result(tmp_path):
    with Graph(tmp_path) as graph:
        demo = graph.run(*DEMO, '--output', tmp_path / 'result')
        graph.wait_until(lambda: child_named(demo.pid, 'aladin_worker_3'), 'the workers')
        nodes = children(demo.pid)
        assert demo.stop(signal.SIGINT) == 130
    assert not any(map(alive, nodes))
    assert 'Traceback' not in demo.output
    assert not (tmp_path / 'result').exists()


@pytest.mark.parametrize('words', [['--duration', '0'], ['--duration', 'nan'], ['--record', '.']])
def test_a_mistake_is_one_line_that_names_it(words, capfd):
    assert main(['demo', *words]) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert words[0] in line


@pytest.mark.dds
def test_a_lidar_finds_itself_on_walls_with_no_gazebo(tmp_path):
    with Graph(tmp_path) as graph:
        words = ['--sensor', 'walls', '--duration', '5', '--set', 'workers=inline']
        demo = graph.run(*DEMO, *words, '--output', tmp_path / 'out')
        assert demo.wait(300) == 0, demo.output
    summary = summary_in(tmp_path / 'out')
    assert summary['position_rmse'] < 0.03 and summary['scans_used'] >= 45
    assert '<image' in (tmp_path / 'out' / 'report.html').read_text()
