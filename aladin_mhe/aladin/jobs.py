"""Local solves on several cores. Processes, because CasADi's evaluator is called through Python."""

import contextlib
import multiprocessing
import signal
import weakref
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any

from aladin_mhe.aladin.binding import ffi
from aladin_mhe.aladin.coordinator import SparsePart
from aladin_mhe.aladin.native import kernel


class Jobs:
    """`jobs` - 1 copies of this process, which share the local solves with it.

    Give `exchange` to the engine as its hook. The parts of a copy that has died are solved here.
    """

    def __init__(self, parts: Sequence[SparsePart], jobs: int, errors: list[BaseException]) -> None:
        self._own, *others = _share_out(parts, min(jobs, len(parts)))
        context = multiprocessing.get_context('fork')  # the copies inherit the functions
        self._workers: list[tuple[Connection, list[SparsePart]]] = []
        processes: list[Any] = []
        self.close = weakref.finalize(self, _stop, processes)
        """Ends the processes."""
        for share in others:
            here, there = context.Pipe()
            process = context.Process(target=_serve, args=(there, here, share, errors), daemon=True)
            process.start()
            there.close()
            processes.append(process)
            self._workers.append((here, share))

    def exchange(self) -> None:
        try:
            for connection, share in self._workers:
                with contextlib.suppress(OSError):
                    connection.send(
                        [ffi.buffer(p.c.request, 8 * p.c.request_size)[:] for p in share]
                    )
            for part in self._own:
                _solve(part, part.c.request)
                part.c.answered = True
            for connection, share in self._workers:
                with contextlib.suppress(OSError, EOFError):
                    for part, reply in zip(share, connection.recv(), strict=False):
                        ffi.memmove(part.c.reply, reply, len(reply))
                        part.c.answered = True
        except BaseException:  # a reply left in a pipe would be taken for the next round's
            self._workers.clear()
            self.close()
            raise


def _share_out(parts: Sequence[SparsePart], jobs: int) -> list[list[SparsePart]]:
    """The largest part first, each to the job with the least work."""
    shares: list[list[SparsePart]] = [[] for _ in range(jobs)]
    work = [0] * jobs
    for part in sorted(parts, key=lambda part: -part.shape.c.entries):
        job = work.index(min(work))
        shares[job].append(part)
        work[job] += part.shape.c.entries + 1
    return shares


def _solve(part: SparsePart, request: Any) -> int:
    return int(kernel().local_solve(part.shape.c, ffi.NULL, request, part.c.reply, part.c.scratch))


def _serve(
    connection: Connection,
    other_end: Connection,
    share: list[SparsePart],
    errors: list[BaseException],
) -> None:
    other_end.close()  # so that the death of the coordinator ends the wait
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(OSError, EOFError):
        while True:
            replies = [
                ffi.buffer(part.c.reply, 8 * _solve(part, ffi.from_buffer('double[]', request)))[:]
                for part, request in zip(share, connection.recv(), strict=True)
            ]
            connection.send([] if errors else replies)  # the coordinator meets the error itself
            errors.clear()


def _stop(processes: list[Any]) -> None:
    for process in processes:
        process.kill()
        process.join()
