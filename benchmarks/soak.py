"""A million steps offline, and 20 minutes live while workers are killed and frozen at random.

It fails if a step is lost, a NaN comes out, or memory or step time grows by more than 10 %. Growth
is from the second tenth of the run to the last; the first is warm-up. Step time is judged by its
5th percentile, because the median also follows whatever else the machine or its host is doing.
"""

import argparse
import math
import random
import signal
import sys
from typing import NamedTuple

from benchmarks.live import live_run, lost_steps, megabytes

# isort: split
import numpy as np

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.machine import describe_machine
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate

_PERIOD = Settings().period
_MOST_GROWTH = 1.1
_QUICK = 5  # percentile
_HEALTHY, _FAULTY = (4.0, 12.0), (0.2, 3.0)  # s between faults, and of each fault


class Soak(NamedTuple):
    name: str
    steps: int
    lost: int
    errors: np.ndarray
    step_ms: np.ndarray
    memory: np.ndarray

    def row(self) -> str:
        rmse = math.sqrt(np.nanmean(np.square(self.errors)))
        cells = [self.name, self.steps, self.lost, np.isnan(self.errors).sum(), f'{rmse:.3f}']
        columns = (self.step_ms, _QUICK, 3), (self.step_ms, 50, 3), (self.memory, 50, 1)
        for series, percentile, digits in columns:
            early, late = _early_and_late(series, percentile)
            cells.append(f'{early:.{digits}f} to {late:.{digits}f} ({late / early - 1:+.1%})')
        return f'| {" | ".join(map(str, cells))} |'

    def passes(self) -> bool:
        pairs = map(_early_and_late, (self.step_ms, self.memory), (_QUICK, 50))
        flat = all(late <= _MOST_GROWTH * early for early, late in pairs)
        return flat and not self.lost and not np.isnan(self.errors).any()


def _early_and_late(series: np.ndarray, percentile: float) -> tuple[float, float]:
    tenths = np.array_split(series, 10)
    return float(np.percentile(tenths[1], percentile)), float(np.percentile(tenths[-1], percentile))


def offline(steps: int) -> Soak:
    log = simulate((steps - 1) * _PERIOD)
    estimator = Estimator(log.landmarks, initial_pose=log.initial_pose)
    errors, step_ms = np.full((2, steps), np.nan)  # filled now, so that they do not count as growth
    memory, count = [], 0
    for count, (estimate, truth) in enumerate(log.track(estimator), start=1):
        if np.isfinite(estimate.covariance).all() and math.isfinite(estimate.yaw):
            errors[count - 1] = math.dist(estimate.pose[:2], truth[:2])
        step_ms[count - 1] = 1e3 * estimate.timing.total
        if count % max(steps // 100, 1) == 0:
            memory.append(megabytes())
    return Soak('offline', count, steps - count, errors[:count], step_ms[:count], np.array(memory))


def live(duration: float) -> Soak:
    chance, memory, faults = random.Random(0), [], 0
    with live_run(_PERIOD, 'nodes') as (nodes, robot, _):
        estimator, *workers = nodes.processes

        def drive(span: tuple[float, float]) -> None:
            for _ in range(10):
                robot.drive(chance.uniform(*span) / 10)
                memory.append(megabytes(nodes.processes[estimator].pid))

        while robot.steps[-1].time < duration:
            drive(_HEALTHY)
            name, kill = chance.choice(workers), chance.random() < 0.75
            nodes.processes[name].send_signal(signal.SIGKILL if kill else signal.SIGSTOP)
            drive(_FAULTY)
            if kill:
                nodes.processes[name].wait()
                nodes.start(name)
            else:
                nodes.processes[name].send_signal(signal.SIGCONT)
            faults += 1
        drive(_HEALTHY)
    # Steps with fewer workers are quicker, so only those with all four are compared.
    whole = [timing['total_ms'] for timing in robot.timings if not timing['solved_locally']]
    slowest = 1e3 * max(step.latency for step in robot.steps[10:])
    name = f'live: {faults} faults, {len(whole)} steps on all workers, slowest {slowest:.0f} ms'
    lost = lost_steps([step.time for step in robot.steps], _PERIOD)
    errors = np.array([step.error for step in robot.steps])
    return Soak(name, len(errors), lost, errors, np.array(whole), np.array(memory))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--steps', type=int, default=1_000_000, help='offline; 0 skips it')
    parser.add_argument('--minutes', type=float, default=20.0, help='live; 0 skips it')
    arguments = parser.parse_args()
    print('| run | steps | lost | NaN | RMSE m | step ms, 5th percentile | median | memory MB |')
    print('|' + '---|' * 8)
    passed = True
    for run, length in ((offline, arguments.steps), (live, 60.0 * arguments.minutes)):
        if length:
            soak = run(length)
            print(soak.row(), flush=True)
            passed &= soak.passes()
    print(f'\n{describe_machine()}')
    return 0 if passed else 1


if __name__ == '__main__':
    sys.exit(main())
