"""Time beside IPOPT: on many parts, when solving again, and on several cores."""

import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from aladin_mhe.aladin import Solver, solve
from benchmarks.peers.command import print_heading, print_row
from benchmarks.solver.central import Central
from benchmarks.solver.problems import Problem, distributed
from examples import coupled_mpc

_WARM_IPOPT = {
    'warm_start_init_point': 'yes',
    **{
        f'warm_start_{name}': 1e-9 for name in ('bound_push', 'slack_bound_push', 'mult_bound_push')
    },
}
_FIRST_BARRIERS = (1e-3, 1e-4, 1e-6, 1e-8)  # IPOPT is given the best of these


def timed(
    function: Callable[[], Any], clock: Callable[[], float] = time.process_time
) -> tuple[float, Any]:
    started = clock()
    result = function()
    return clock() - started, result


def print_many_parts(counts: Sequence[int], repeats: int) -> None:
    """IPOPT's time leaves out stacking the parts into one problem; ours leaves out nothing."""

    def ipopt(central: Central) -> Any:
        return central.ipopt()(x0=central.x0, **central.limits)['x'].full().ravel()

    columns = 'parts', 'ours s', 'IPOPT s', 'ratio', 'ours per part, ms', 'rounds', 'distance'
    print_heading('Many parts: CPU time with set-up', 'problem', *columns)
    for name, build in (('budget', distributed.shared_budget), ('star', distributed.star)):
        for count in counts:
            problem = build(count)
            solvers = partial(solve, *problem), partial(ipopt, Central(problem))
            turns = [[timed(solver) for solver in solvers] for _ in range(repeats)]
            (ours, result), (theirs, x) = (
                min(runs, key=lambda run: run[0]) for runs in zip(*turns, strict=True)
            )
            times = (
                f'{ours:.3f}',
                f'{theirs:.3f}',
                f'{ours / theirs:.1f}',
                f'{1e3 * ours / count:.2f}',
            )
            distance = np.abs(np.concatenate(result.x) - x).max()
            print_row(
                name,
                count,
                *times,
                result.iterations if result.converged else result.reason,
                f'{distance:.0e}',
            )


def print_warm_starts(steps: int) -> None:
    """Every solver gets the same closed loop, in turns, and starts from its own last solution."""
    problem = Problem(*coupled_mpc.vehicles())
    central, ours = Central(problem), Solver(*problem)
    peers = {tau: central.ipopt(mu_init=tau, **_WARM_IPOPT) for tau in _FIRST_BARRIERS}
    starts: dict[float, dict[str, Any]] = {tau: {'x0': central.x0} for tau in peers}
    runs: dict[Any, list[tuple[float, int, bool]]] = {key: [] for key in ('ours', *peers)}
    speeds = np.array(coupled_mpc.SPEEDS)
    for _ in range(1 + steps):
        seconds, result = timed(partial(ours.solve, p=[*speeds, None]))
        runs['ours'].append(
            (seconds, result.iterations, central.is_optimal(np.concatenate(result.x), speeds))
        )
        for tau, peer in peers.items():
            seconds, found = timed(partial(peer, p=speeds, **starts[tau], **central.limits))
            starts[tau] = {f'{name}0': found[name] for name in ('x', 'lam_x', 'lam_g')}
            runs[tau].append(
                (
                    seconds,
                    peer.stats()['iter_count'],
                    central.is_optimal(found['x'].full().ravel(), speeds),
                )
            )
        speeds = coupled_mpc.accelerate(
            speeds, np.array([x[coupled_mpc.HORIZON] for x in result.x[:-1]])
        )

    print_heading(
        f'Coupled MPC: {steps} warm solves',
        'solver',
        'median ms',
        'mean ms',
        'median iterations',
        'optimal',
    )
    best = min(peers, key=lambda tau: statistics.median(run[0] for run in runs[tau][1:]))
    for name, key in (('ours', 'ours'), (f'IPOPT, mu_init {best:g}', best)):
        seconds, iterations, optimal = np.array(runs[key][1:]).T
        print_row(
            name,
            f'{1e3 * np.median(seconds):.2f}',
            f'{1e3 * seconds.mean():.2f}',
            f'{np.median(iterations):.0f}',
            int(optimal.sum()),
        )


def print_jobs(samples: int, repeats: int) -> None:
    problem = distributed.regression('logistic', count=4, features=12, samples=samples)
    start = [np.zeros(12)] * 4
    title = f'Logistic regression in 4 parts of {samples} samples'
    print_heading(title, 'jobs', 'wall ms', 'CPU ms in the calling process')
    with Solver(*problem) as one, Solver(*problem, jobs=2) as two:
        runs = [
            partial(solver.solve, x0=start, coupling_multipliers=0 * problem.b)
            for solver in (one, two)
        ]
        clocks = time.perf_counter, time.process_time
        turns = [
            [[timed(run, clock)[0] for clock in clocks] for run in runs] for _ in range(3 * repeats)
        ]
    for jobs, (wall, cpu) in enumerate(1e3 * np.min(turns, axis=0), 1):
        print_row(jobs, f'{wall:.0f}', f'{cpu:.0f}')
