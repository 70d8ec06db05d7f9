"""Solves a survey by ALADIN, with the local solves on threads or on worker nodes."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aladin_mhe.aladin.consensus import Consensus
from aladin_mhe.aladin.engine import REASONS, Part
from aladin_mhe.aladin.frontal import FrontalCholesky
from aladin_mhe.aladin.native import c
from aladin_mhe.errors import InputError
from aladin_mhe.mapping.drive import Array, Indices
from aladin_mhe.mapping.jobs import Jobs
from aladin_mhe.mapping.partition import Partition, partition
from aladin_mhe.mapping.poses import Similarity
from aladin_mhe.mapping.remote import RemoteSubmaps
from aladin_mhe.mapping.submap import Submap, SubmapData
from aladin_mhe.mapping.survey import Survey
from aladin_mhe.settings import Settings


@dataclass
class Effort:
    """What the solves have cost, together. Bytes are those of the rounds, wherever they ran."""

    passes: int = 0
    rounds: int = 0
    rounds_with_matrices: int = 0
    """The first and the last of a pass, and those that the variant or the safeguard asks for."""
    bfgs_updates: int = 0
    skipped_updates: int = 0
    submaps: int = 0
    bytes_up: int = 0
    bytes_down: int = 0
    seconds: float = 0.0
    coordination_seconds: float = 0.0
    parallel_cpu_seconds: float = 0.0
    """Of the work that `--jobs` divides."""
    converged: bool = False


class Posterior(NamedTuple):
    """The Gauss-Newton information of a solve, and where each value is in it, or -1."""

    information: FrontalCholesky
    size: int
    of_landmarks: Indices
    of_start: Indices
    of_calibration: Indices
    """That of the first drive."""


class Solver:
    def __init__(self, settings: Settings, jobs: int, remote: RemoteSubmaps | None = None) -> None:
        self.effort = Effort()
        self._settings, self._remote, self._job_count = settings, remote, jobs
        self.jobs = Jobs(jobs)

    def aside(self) -> 'Solver':
        """One that works in this process, and whose effort is not counted as the map's."""
        return Solver(self._settings, self._job_count)

    def solve(self, survey: Survey, tolerance: float, most_rounds: int) -> Posterior:
        """Leaves the optimum in `survey`."""
        started = time.perf_counter()
        parts = partition(survey, self._settings.subwindows, tolerance)
        data = [cut.data for cut in parts.cuts]
        variables, starts = [cut.variables for cut in parts.cuts], [d.start for d in data]
        engine = Consensus(variables, starts, self._settings.variant)
        submaps = Submaps(data, engine.parts, self.jobs, self._remote)
        engine.hook('exchange', submaps.answer)
        engine.assign(rho=self._settings.rho, tolerance=tolerance)
        self._iterate(engine, most_rounds)
        start = survey.graphs[0].poses[0].copy()
        _take(survey, parts, engine.common, submaps)
        if survey.frame in ('start', 'initial_pose'):
            survey.move(Similarity.between(survey.graphs[0].poses[0], start))
        self.effort.passes += 1
        self.effort.parallel_cpu_seconds = self.jobs.cpu_seconds
        self.effort.submaps = len(starts)
        self.effort.seconds += time.perf_counter() - started
        places = parts.of_landmarks, parts.of_start, parts.of_calibration[0]
        return Posterior(engine.factors, len(engine.common), *places)

    def _iterate(self, engine: Consensus, rounds: int) -> None:
        """The covariance is to come from exact blocks, so the last round has fresh matrices."""
        while True:
            engine.assign(max_rounds=max(rounds, 1))
            self._run(engine)
            rounds -= engine.c.rounds
            if engine.log[c.LOG_EXTRA] == c.EXTRA_MATRICES:
                break
            for part in engine.parts:
                part.c.round = 0
        self.effort.converged = bool(engine.c.converged)

    def _run(self, engine: Consensus) -> None:
        status, effort = engine.run(), self.effort
        effort.rounds += engine.c.rounds
        events = engine.events.tolist()
        effort.rounds_with_matrices += events[c.MATRICES_SENT] // len(engine.parts)
        effort.bfgs_updates += events[c.BFGS_UPDATES]
        effort.skipped_updates += events[c.SKIPPED_UPDATES]
        effort.bytes_up += 8 * engine.c.numbers_up
        effort.bytes_down += 8 * engine.c.numbers_down
        effort.coordination_seconds += engine.c.coordination_seconds
        if status not in (c.OK, c.OUT_OF_ROUNDS):
            raise InputError(
                f'the map cannot be solved, as {REASONS[status]}: check units and noise levels'
            )


class Submaps:
    """The local solves of one pass: by workers where they answer, and else on threads."""

    def __init__(
        self,
        data: Sequence[SubmapData],
        parts: Sequence[Part],
        jobs: Jobs,
        remote: RemoteSubmaps | None,
    ) -> None:
        self._data, self._parts, self._jobs, self._remote = data, parts, jobs, remote
        self._here: dict[int, Submap] = {}
        if remote:
            remote.load(data)

    def answer(self) -> None:
        """Gives each part the reply to its request."""
        parts = self._parts
        requests, sizes = [part.request for part in parts], [part.c.reply_size for part in parts]
        replies = self._remote.answer(requests, sizes) if self._remote else {}

        def answer(k: int) -> None:
            if k in replies:
                parts[k].reply[: len(replies[k])] = replies[k]
            else:
                self._submap(k).answer(requests[k], parts[k].reply)

        self._jobs.each(answer, range(len(parts)))

    def finish(self, shared: Sequence[Array]) -> dict[int, Array]:
        """The inner poses of each submap that go with its `shared` values."""
        inner = self._remote.finish(shared) if self._remote else {}

        def finish(k: int) -> None:
            if k not in inner:
                inner[k] = self._submap(k).finish(shared[k])

        self._jobs.each(finish, range(len(shared)))
        return inner

    def _submap(self, k: int) -> Submap:
        if k not in self._here:
            self._here[k] = Submap(self._data[k])
        return self._here[k]


def _take(survey: Survey, parts: Partition, common: Array, submaps: Submaps) -> None:
    shared = [common[cut.variables] for cut in parts.cuts]
    inner = submaps.finish(shared)
    for k, (graph, first, last, data, _) in enumerate(parts.cuts):
        start = shared[k][np.count_nonzero(data.estimated) :][:3]
        graph.poses[first : last + 1] = np.hstack([start, inner[k], shared[k][-3:]]).reshape(-1, 3)
    places = [parts.of_landmarks, *parts.of_calibration]
    values = [survey.landmarks['point'], *(graph.calibration for graph in survey.graphs)]
    for own, place in zip(values, places, strict=True):
        np.copyto(own, common[place], where=place >= 0)
