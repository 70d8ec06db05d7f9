"""Runs processes as `ros2 launch` would, on machines that lack it."""

import contextlib
import ctypes
import logging
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aladin_mhe.bringup.processes import Process

logger = logging.getLogger('aladin_mhe')

RESPAWN_SECONDS = 1.0
POLL_SECONDS = 0.1
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1
_REFUSED = 2  # the status of a node that has said in one line why it cannot run


@dataclass
class _Child:
    process: Process
    handle: subprocess.Popen[bytes] | None = None
    due: float = -math.inf
    """When to start it, while it has no handle."""

    def send(self, number: int) -> None:
        """Signal the child and whatever it has started."""
        if self.handle is not None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.handle.pid, number)


class Supervisor:
    """A context, for the main thread, inside which the processes run. None outlives it."""

    def __init__(self, processes: Sequence[Process], grace: float = 10.0) -> None:
        """`grace` is the time in seconds from SIGTERM to SIGKILL."""
        self.status = 0
        """The exit status of the process that ended the run, as a shell would give it."""
        self._children = [_Child(process) for process in processes]
        self._grace = grace
        self._stopping = False
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> 'Supervisor':
        with contextlib.ExitStack() as cleanup:
            for number in _STOP_SIGNALS:
                if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
                    continue  # under nohup
                cleanup.callback(signal.signal, number, signal.signal(number, self._on_signal))
            cleanup.callback(self._stop_children)
            self.poll()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def add(self, processes: Sequence[Process]) -> None:
        """Run these too, from the next `poll` on."""
        self._children += map(_Child, processes)

    def pid(self, name: str) -> int:
        """Of a process that is running."""
        return next(c.handle.pid for c in self._children if c.handle and c.process.name == name)

    def poll(self) -> bool:
        """Start or respawn what is due. False once a signal or a process has ended the run."""
        for child in self._children:
            if self._stopping:
                break
            if child.handle is None:
                if time.monotonic() >= child.due:
                    child.handle = self._spawn(child.process)
            elif (code := child.handle.poll()) is not None:
                self._on_exit(child, code)
        return not self._stopping

    def wait(self) -> int:
        """Supervise until the run ends, and return its status."""
        while self.poll():
            time.sleep(POLL_SECONDS)
        return self.status

    def _spawn(self, process: Process) -> subprocess.Popen[bytes]:
        # In a session of its own a child never sees the terminal's Ctrl-C, which would raise a
        # KeyboardInterrupt in one that is still importing.
        return subprocess.Popen(
            process.command,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=_dying_with_parent(),
        )

    def _on_signal(self, *_: object) -> None:
        self._stopping = True

    def _on_exit(self, child: _Child, code: int) -> None:
        child.send(signal.SIGKILL)
        child.handle = None
        how = f'ended with status {code}' if code >= 0 else f'was ended by signal {-code}'
        if child.process.respawn and code != _REFUSED:
            logger.warning('%s %s; starting it again', child.process.name, how)
            child.due = time.monotonic() + RESPAWN_SECONDS
            return
        if code not in (0, _REFUSED):
            logger.error('%s %s; stopping', child.process.name, how)
        self.status = code if code >= 0 else 128 - code
        self._stopping = True

    def _stop_children(self) -> None:
        for child in self._children:
            child.send(signal.SIGTERM)
            child.send(signal.SIGCONT)  # a frozen process handles no signal
        deadline = time.monotonic() + self._grace
        for child in self._children:
            if child.handle is not None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.handle.wait(max(0.0, deadline - time.monotonic()))
                child.send(signal.SIGKILL)
                child.handle.wait()


def _dying_with_parent() -> Callable[[], None] | None:
    """What a child runs before exec, so that Linux ends it even if this process is killed."""
    if sys.platform != 'linux':
        return None
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def arrange() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        if os.getppid() != parent:  # it died before the request
            os._exit(1)

    return arrange
