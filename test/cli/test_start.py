import os
import signal
import subprocess
import sys

import pytest
from support.processes import alive, child_named, children, needs_proc

from aladin_mhe.cli.main import main
from aladin_mhe.shipped import EXAMPLE_MAP, shipped

MAP = str(shipped(EXAMPLE_MAP))
COMMAND = (sys.executable, '-m', 'aladin_mhe')


@pytest.mark.parametrize(
    ('words', 'named'),
    [
        (['start', '--set', 'sensor.topic=landmarks'], '--map'),
        (['start', '--map', 'absent.csv'], 'absent.csv'),
        (['start', '--map', __file__], 'test_start.py'),
        (['start', '--map', MAP, '--set', 'horizn=3'], 'horizn'),
        (['start', '--map', MAP, '--set', 'period=-1'], 'period'),
        (['start', '--map', MAP, '--set', 'horizon=2'], 'subwindows'),
        (['start', '--map', MAP, '--namespace', 'a b'], 'namespace'),
        (['worker', 'first'], 'first'),
    ],
)
def test_a_mistake_is_one_line_that_names_it(words, named, capfd):
    assert main(words) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert named in line


@pytest.mark.parametrize('words', [['start', '--map', MAP], ['worker', '0'], ['demo']])
def test_without_ros_one_line_says_how_to_get_it(words, monkeypatch, capfd):
    monkeypatch.setitem(sys.modules, 'rclpy', None)
    assert main(words) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert 'aladin_mhe[ros]' in line


def test_without_a_compiler_one_line_says_so(tmp_path):
    pytest.importorskip('rclpy', reason='needs ROS 2')
    environment = os.environ | {'CC': 'absent-cc', 'XDG_CACHE_HOME': str(tmp_path)}
    done = subprocess.run([*COMMAND, 'worker', '0-3'], env=environment, capture_output=True)
    [line] = done.stderr.splitlines()
    assert b'absent-cc' in line
    assert done.returncode == 2


@pytest.mark.dds
@needs_proc
def test_start_and_worker_find_each_other_replace_a_dead_worker_and_leave_nothing(tmp_path):
    from support.ros import Graph  # skips where there is no ROS

    with Graph(tmp_path) as graph:
        from diagnostic_msgs.msg import DiagnosticArray

        reports = graph.listen(DiagnosticArray, '/diagnostics')
        options = ['--map', MAP, '--set', 'subwindows=1', '--no-workers']
        start = graph.run(*COMMAND, 'start', *options, '--namespace', 'one')
        worker = graph.run(*COMMAND, 'worker', '0', '--namespace', 'one')

        def says(words):
            return any(words in status.message for status in reports[-1].status)

        graph.wait_until(lambda: reports and says('1 of 1 are up'), 'the worker')
        os.kill(child_named(worker.pid, 'aladin_worker_0'), signal.SIGKILL)
        graph.wait_until(lambda: 'starting it again' in worker.output, 'the warning')
        graph.wait_until(lambda: child_named(worker.pid, 'aladin_worker_0'), 'a new worker')
        nodes = children(start.pid) | children(worker.pid)
        assert len(nodes) == 2
        assert (start.stop(signal.SIGINT), worker.stop(signal.SIGTERM)) == (0, 0)
        assert not any(map(alive, nodes))
        assert 'Traceback' not in start.output + worker.output
