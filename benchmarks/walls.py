"""Localising on walls with default settings: error, coverage, finding the pose, and speed."""

import argparse
import dataclasses
import functools
import math
import multiprocessing
import resource
import statistics
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aladin_mhe import Estimate, Estimator, OccupancyGrid
from aladin_mhe.estimation.inputs.stream import Event
from aladin_mhe.geometry import Pose, between, compose, wrap_each
from aladin_mhe.simulation.lidar import LidarSettings
from aladin_mhe.simulation.scenario import simulate
from benchmarks.datasets import data_dir
from benchmarks.grid_data import CREDITS, LOGS, GridLog, grid_log
from benchmarks.peers import Array, mrpt_icp
from benchmarks.peers.command import positive, print_heading, print_machine, print_row, run_command

_REQUIRED = dict(zip(LOGS, (0.05, 0.05, 0.03, 0.02, 0.2, 0.2, 0.15, 0.15), strict=True))
_ELLIPSE = 5.991  # chi-squared of two degrees of freedom, at 95 %
_RIGHT, _WRONG = 0.5, 1.0  # m
_TO_FIND, _SETTLED = 10.0, 3.0  # s: to find the pose, and for which it must then stay right
_BEFORE_CARRIED = 8.0  # s
_LARGE = 10_000  # cells a side

load = functools.cache(lambda name: grid_log(data_dir(), name))


class Errors(NamedTuple):
    position: float
    yaw: float
    inside: float

    def cells(self) -> list[str]:
        return [f'{self.position:.3f}', f'{math.degrees(self.yaw):.2f}', f'{self.inside:.0%}']


def errors_of(estimates: Sequence[Estimate], truth: Array) -> Errors:
    errors = np.array([estimate.pose for estimate in estimates]) - truth
    weights = np.linalg.inv([estimate.covariance[:2, :2] for estimate in estimates])
    squares = np.einsum('ni,nij,nj->n', errors[:, :2], weights, errors[:, :2])
    position, yaw = (errors[:, :2] ** 2).sum(axis=1), wrap_each(errors[:, 2]) ** 2
    return Errors(position.mean() ** 0.5, yaw.mean() ** 0.5, (squares < _ELLIPSE).mean())


def path_at(rows: Array, times: Iterable[float] | float) -> Array:
    """Rows of time, x, y and yaw, interpolated."""
    columns = rows[:, 1], rows[:, 2], np.unwrap(rows[:, 3])
    return np.array([np.interp(times, rows[:, 0], column) for column in columns]).T


def pose_at(rows: Array, when: float) -> Pose:
    x, y, yaw = path_at(rows, when).tolist()
    return x, y, yaw


def print_errors(runs: int) -> None:
    title = 'From the true start, the first estimate after each scan'
    print_heading(title, '', 'RMSE, m', 'yaw, deg', 'in the 95 % ellipse', 'required, m')
    for log in map(load, LOGS):
        estimates = list(log.run(Estimator({}, grid=log.grid, initial_pose=log.initial_pose)))
        times, (first, last) = [own.time for own in estimates], log.reference[[0, -1], 0]
        stamps = [scan.time for scan in log.scans if first <= scan.time <= min(last, times[-1])]
        scored = [estimates[k] for k in np.searchsorted(times, stamps)]
        truth = path_at(log.reference, [own.time for own in scored])
        print_row(log.name, *errors_of(scored, truth).cells(), f'{_REQUIRED[log.name]:g}')
    for name, people in (('simulation', 0.0), ('simulation, a third on people', 1 / 3)):
        pairs = []
        for seed in range(runs):
            log = simulate(60, seed, lidar=LidarSettings(beams=360, people=people))
            estimator = Estimator({}, grid=log.site.grid, initial_pose=log.initial_pose)
            pairs += [pair for pair in log.track(estimator) if pair[0].scans]
        estimates, truth = zip(*pairs, strict=True)
        print_row(name, *errors_of(estimates, np.array(truth)).cells(), '0.015')


class Search(NamedTuple):
    seconds: float
    """Of the log, until it tracks the right pose; infinite if it never does."""
    cpu: float
    """Seconds of all threads until then."""
    wrong: float
    """The longest time for which it was confident of a wrong pose."""


def searched(log: GridLog, estimates: Iterator[Estimate], start: float) -> Search:
    """A pose is confident if its status is `tracking`, with no alarm, and it claims to be near."""
    began, found, cpu, wrong_since, wrong = time.process_time(), math.inf, math.nan, math.inf, 0.0
    for estimate in estimates:
        if (now := estimate.time - start) < 0:
            began = time.process_time()
            continue
        error = math.dist(estimate.pose[:2], pose_at(log.reference, estimate.time)[:2])
        claimed = 3 * math.sqrt(estimate.covariance[:2, :2].trace())
        is_confident = estimate.status == 'tracking' and not estimate.alarms
        wrong_since = (
            min(wrong_since, now) if is_confident and error > max(_WRONG, claimed) else math.inf
        )
        wrong = max(wrong, now - wrong_since)
        if error > _WRONG:
            found = math.inf
        elif estimate.status == 'tracking' and error < _RIGHT and found == math.inf:
            found, cpu = now, time.process_time() - began
        if now > found + _SETTLED:
            break
    return Search(found, cpu, wrong)


def carried_off(log: GridLog, start: float, to: float) -> GridLog:
    """The log, cut at `start` and going on from `to`, with odometry that notices nothing."""
    here, there = (log.odometry[log.odometry[:, 0].searchsorted(t)] for t in (start, to))
    start, to, rows = here[0], there[0], log.odometry
    later = rows[rows[:, 0] >= to]
    later[:, 1:4] = [compose(here[1:4], between(there[1:4], pose)) for pose in later[:, 1:4]]
    later[:, 0] += start - to
    odometry = np.vstack([rows[rows[:, 0] < start], later])
    scans = [scan for scan in log.scans if scan.time < start - 0.2]
    scans += [scan._replace(time=scan.time + start - to) for scan in log.scans if scan.time >= to]
    arrivals = odometry[:, 0].searchsorted([scan.time for scan in scans])
    reference = log.reference - (to - start, 0, 0, 0)
    return dataclasses.replace(
        log, odometry=odometry, scans=scans, arrivals=arrivals, reference=reference
    )


def searches(log: GridLog, case: str, count: int) -> Iterator[Search]:
    """Wean Hall has until its end, and starts in its first half."""
    first, last = log.reference[[0, -1], 0]
    limit = math.inf if 'wean' in log.name else _TO_FIND + _SETTLED
    latest, random = max(last - limit, (first + last) / 2), np.random.default_rng(0)
    for _ in range(count):
        start = random.uniform(first, latest)
        if case == 'no pose':
            yield searched(log, log.run(Estimator({}, grid=log.grid), start, start + limit), start)
            continue
        left = random.uniform(first + _BEFORE_CARRIED, last)
        while math.dist(*(pose_at(log.reference, t)[:2] for t in (start, left))) < 2 * _WRONG:
            left = random.uniform(first + _BEFORE_CARRIED, last)
        begin, cut = left - _BEFORE_CARRIED, carried_off(log, left, start)
        estimator = Estimator({}, grid=log.grid, initial_pose=pose_at(log.reference, begin))
        # Nothing can show the fault before the first scan after it.
        shown = next(scan.time for scan in cut.scans if scan.time >= left)
        yield searched(cut, cut.run(estimator, begin, shown + limit), shown)


def on_wrong_map(log: GridLog, other: GridLog, count: int) -> Iterator[Search]:
    """Every other start is given a pose on the other log's path. Any pose at all is wrong."""
    nowhere = dataclasses.replace(log, reference=np.add(log.reference, (0, 1e6, 0, 0)))
    random = np.random.default_rng(0)
    for k in range(count):
        start = random.choice([scan.time for scan in log.scans[: len(log.scans) // 2]])
        pose = tuple(random.choice(other.reference)[1:]) if k % 2 else None
        estimator = Estimator({}, grid=other.grid, initial_pose=pose)
        yield searched(nowhere, log.run(estimator, start - 0.2, start + _TO_FIND), start)


def print_searches(count: int) -> None:
    names = f'right, of {count}', 'median s', 'most CPU s', 'longest confident and wrong, s'
    print_heading(f'Finding the pose within {_TO_FIND:g} s, or on wean by the end', '', *names)
    for case in ('no pose', 'carried off'):
        for log in map(load, ('intel', 'fr079', 'olin', 'wean1', 'wean4')):
            runs, limit = list(searches(log, case, count)), 1e9 if 'wean' in log.name else _TO_FIND
            right = [run for run in runs if run.seconds <= limit]
            print_row(
                f'{log.name}, {case}',
                str(len(right)),
                f'{statistics.median(run.seconds for run in runs):.1f}',
                f'{max((run.cpu for run in right), default=math.nan):.1f}',
                f'{max(run.wrong for run in runs):.1f}',
            )
    for name, other in (
        ('intel', 'fr079'),
        ('fr079', 'intel'),
        ('olin', 'intel'),
        ('fr079', 'olin'),
    ):
        wrong = max(run.wrong for run in on_wrong_map(load(name), load(other), count))
        print_row(f'{name} on the grid of {other}', '', '', '', f'{wrong:.1f}')


class TimedEstimator(Estimator):
    """Keeps the CPU seconds of each step that has a scan."""

    def __init__(self, grid: OccupancyGrid, pose: Pose) -> None:
        self.seconds: list[float] = []
        super().__init__({}, grid=grid, initial_pose=pose)

    def consume(self, event: Event) -> Estimate | None:
        started = time.thread_time()
        if (estimate := super().consume(event)) and estimate.scans:
            self.seconds.append(time.thread_time() - started)
        return estimate


def step_time(log: GridLog, grid: OccupancyGrid) -> float:
    estimator = TimedEstimator(grid, log.initial_pose)
    for _ in log.run(estimator):
        pass
    return statistics.median(estimator.seconds)


def on_large_grid() -> tuple[float, float, float]:
    """fr079's grid, repeated: CPU seconds to take it and of a step, and this process's bytes."""
    log = load('fr079')
    widths = [(0, _LARGE - side) for side in log.grid.cells.shape]
    grid = dataclasses.replace(log.grid, cells=np.pad(log.grid.cells, widths, 'wrap'))
    started = time.process_time()
    estimator = Estimator({}, grid=grid)
    taken = time.process_time() - started
    list(log.run(estimator, end=log.odometry[0, 0] + 1.0))  # so that the search has its tables
    del estimator
    return taken, step_time(log, grid), 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def print_speed() -> None:
    print_heading('Median CPU ms of a step with a scan', '', 'aladin_mhe', "MRPT's ICP")
    for log in map(load, ('fr079', 'olin')):
        ours, theirs = [], []
        for _ in range(3):  # in turn, so that both meet the same load
            ours.append(step_time(log, log.grid))
            theirs.append(np.median(mrpt_icp.icp(log)[:, 4]) if mrpt_icp.available() else math.nan)
        print_row(log.name, *(f'{1e3 * statistics.median(own):.2f}' for own in (ours, theirs)))
    with multiprocessing.get_context('spawn').Pool(1) as pool:
        taken, step, memory = pool.apply(on_large_grid)
    print_row(f'fr079 on {_LARGE:,} x {_LARGE:,} cells', f'{1e3 * step:.2f}', '')
    log = simulate(10, lidar=LidarSettings(rate=40, beams=1080))
    estimator = TimedEstimator(log.site.grid, log.initial_pose)
    list(log.track(estimator))
    print_row(
        'four scans of 1,080 beams, at 40 Hz', f'{1e3 * np.median(estimator.seconds):.2f}', ''
    )
    print(f'The large grid takes {taken:.1f} s to set, and its process {memory / 1e6:.0f} MB.')


def run(arguments: argparse.Namespace) -> None:
    if 'errors' in arguments.tables:
        print_errors(arguments.runs)
    if 'searches' in arguments.tables:
        print_searches(arguments.starts)
    if 'speed' in arguments.tables:
        print_speed()
    print_machine()
    print(f'Data: {"; ".join(CREDITS.values())}.')


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.walls', description=__doc__)
    tables = ['errors', 'searches', 'speed']
    parser.add_argument('--tables', nargs='+', choices=tables, default=tables)
    parser.add_argument('--runs', type=positive, default=3, help='simulated ones')
    parser.add_argument('--starts', type=positive, default=10, help='random ones, on each log')
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
