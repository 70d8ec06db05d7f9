import os
import signal
import subprocess
import sys

import pytest
from support.processes import alive, child_named, children, eventually, needs_proc

from aladin_mhe.bringup.processes import Program
from aladin_mhe.bringup.supervisor import Supervisor

pytestmark = needs_proc

SUPERVISE = """
import sys
from aladin_mhe.bringup.processes import Program
from aladin_mhe.bringup.supervisor import Supervisor
sleepers = [Program(n, (sys.executable, '-c', 'import time; time.sleep(99)', n)) for n in 'ab']
with Supervisor(sleepers) as supervisor:
    print(flush=True)
    sys.exit(supervisor.wait())
"""


def shell(name, script, **options):
    return Program(name, ('sh', '-c', script, name), **options)


def read_pid(path):
    return int(eventually(lambda: path.exists() and path.read_text().strip()))


@pytest.mark.parametrize('name', ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGKILL'])
def test_a_signal_to_the_terminals_group_leaves_no_process_and_no_traceback(name):
    with subprocess.Popen(
        [sys.executable, '-c', SUPERVISE],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # even under nohup
    ) as supervisor:
        supervisor.stdout.readline()
        started = children(supervisor.pid)
        os.killpg(supervisor.pid, signal.Signals[name])
        _, errors = supervisor.communicate(timeout=60)
    assert len(started) == 2
    eventually(lambda: not any(map(alive, started)))
    assert errors == b''
    assert supervisor.returncode == (-signal.SIGKILL if name == 'SIGKILL' else 0)


def test_a_dead_worker_is_started_again(caplog):
    with Supervisor([shell('a_worker', 'sleep 99; :', respawn=True)]) as supervisor:
        first = eventually(lambda: child_named(os.getpid(), 'a_worker'))
        os.kill(first, signal.SIGKILL)
        eventually(lambda: supervisor.poll() and not alive(first))
        second = eventually(lambda: supervisor.poll() and child_named(os.getpid(), 'a_worker'))
    assert second != first
    assert not alive(second)
    assert 'a_worker was ended by signal 9; starting it again' in caplog.text


def test_a_worker_that_says_it_cannot_run_is_not_started_again():
    with Supervisor([shell('refusing', 'exit 2', respawn=True)]) as supervisor:
        eventually(lambda: not supervisor.poll())
    assert supervisor.status == 2


@pytest.mark.parametrize(('script', 'status'), [('exit 0', 0), ('exit 3', 3), ('kill -9 $$', 137)])
def test_any_other_process_ends_the_run_with_its_status(script, status):
    with Supervisor([shell('other', 'sleep 99; :'), shell('brief', script)]) as supervisor:
        other = eventually(lambda: child_named(os.getpid(), 'other'))
        assert supervisor.wait() == status
    assert not alive(other)


def test_a_process_that_ignores_sigterm_is_killed_with_what_it_started(tmp_path):
    script = f'trap "" TERM; sleep 99 & echo $! > "{tmp_path}/pid"; wait'
    with Supervisor([shell('stubborn', script)], grace=0.2):
        grandchild = read_pid(tmp_path / 'pid')
    eventually(lambda: not alive(grandchild))


def test_a_frozen_process_gets_to_end_in_good_order(tmp_path):
    script = f'cd "{tmp_path}"; trap "touch tidy; exit" TERM; echo $$ > pid; sleep 99 & wait'
    with Supervisor([shell('frozen', script)]):
        os.kill(read_pid(tmp_path / 'pid'), signal.SIGSTOP)
    assert (tmp_path / 'tidy').exists()


def test_a_command_that_cannot_start_stops_those_before_it():
    handler = signal.getsignal(signal.SIGINT)
    processes = [shell('earlier', 'sleep 99; :'), Program('absent', ('/no/such/program',))]
    with pytest.raises(FileNotFoundError), Supervisor(processes):
        pass
    assert child_named(os.getpid(), 'earlier') is None
    assert signal.getsignal(signal.SIGINT) is handler
