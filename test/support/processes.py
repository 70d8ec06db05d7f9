"""Looks at the process tree, through /proc."""

import contextlib
import os
import signal
import time
from pathlib import Path

import pytest

needs_proc = pytest.mark.skipif(not Path('/proc/self/stat').exists(), reason='needs /proc')


def _state_and_parent(pid):
    state, parent = Path(f'/proc/{pid}/stat').read_text().rpartition(')')[2].split()[:2]
    return state, int(parent)


def alive(pid):
    try:
        return _state_and_parent(pid)[0] != 'Z'
    except OSError:
        return False


def children(parent):
    """The command line of each child, by process id."""
    found = {}
    for folder in Path('/proc').glob('[0-9]*'):
        with contextlib.suppress(OSError):
            if _state_and_parent(folder.name)[1] == parent:
                found[int(folder.name)] = (folder / 'cmdline').read_text().replace('\0', ' ')
    return found


def child_named(parent, name):
    return next((pid for pid, line in children(parent).items() if name in line), None)


@contextlib.contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def eventually(condition, timeout=60.0):
    end = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < end, 'timed out'
        time.sleep(0.02)
    return result
