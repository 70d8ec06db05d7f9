"""How many problems each solver solves at its default options, and what the variants cost."""

import statistics
import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aladin_mhe.aladin import Result, Solver
from aladin_mhe.aladin.variants import VARIANTS
from benchmarks.peers.command import print_heading, print_row
from benchmarks.solver.central import Central
from benchmarks.solver.problems import Family, Problem

SOLVERS = ('IPOPT', *VARIANTS)


class Outcome(NamedTuple):
    claimed: bool
    optimal: bool
    """By the KKT test."""
    iterations: int
    seconds: float = 0.0
    """Of CPU time, after the set-up."""
    result: Result | None = None

    @property
    def solved(self) -> bool:
        return self.claimed and self.optimal


def attempt(problem: Problem) -> dict[str, Outcome]:
    central = Central(problem)
    ipopt = central.ipopt()
    x = ipopt(x0=central.x0, **central.limits)['x'].full().ravel()
    stats = ipopt.stats()
    outcomes = {'IPOPT': Outcome(stats['success'], central.is_optimal(x), stats['iter_count'])}
    for variant in VARIANTS:
        solver = Solver(*problem, variant=variant)
        started = time.process_time()
        result = solver.solve()
        seconds = time.process_time() - started
        optimal = central.is_optimal(np.concatenate(result.x))
        outcomes[variant] = Outcome(result.converged, optimal, result.iterations, seconds, result)
    return outcomes


def print_success(title: str, families: Mapping[str, Family]) -> dict[str, dict[str, Outcome]]:
    """Returns each problem's outcomes."""
    print_heading(title, 'family', 'problems', *SOLVERS)
    everything = {}
    for family, problems in families.items():
        outcomes = {name: attempt(problem) for name, problem in problems.items()}
        print_row(
            family, len(problems), *(sum(o[s].solved for o in outcomes.values()) for s in SOLVERS)
        )
        everything |= outcomes
    each = everything.values()
    print_row('all', len(each), *(sum(o[s].solved for o in each) for s in SOLVERS))
    print_row(
        'claimed, but fail the KKT test',
        '',
        *(sum(o[s].claimed and not o[s].optimal for o in each) for s in SOLVERS),
    )
    missed = [
        name for name, o in everything.items() if o['IPOPT'].claimed and not o[VARIANTS[0]].solved
    ]
    print(f'\nClaimed by IPOPT and not solved by {VARIANTS[0]}: {", ".join(missed) or "none"}')
    return everything


def print_rounds(outcomes: Mapping[str, Mapping[str, Outcome]]) -> None:
    print_heading("IPOPT's iterations and our rounds", 'problem', *SOLVERS)
    for name, each in outcomes.items():
        print_row(name, *(each[s].iterations if each[s].solved else 'failed' for s in SOLVERS))


def print_variants(outcomes: Mapping[str, Mapping[str, Outcome]], names: tuple[str, ...]) -> None:
    """For the named problems, and the medians over those that every variant solves."""

    def cells(each: Mapping[str, Outcome]) -> list[tuple[float, ...]]:
        pairs = ((each[variant].result, each[variant].seconds) for variant in VARIANTS)
        return [
            (r.iterations, r.numbers_up + r.numbers_down, 1e3 * seconds)
            for r, seconds in pairs
            if r
        ]

    print_heading('Rounds / numbers sent / ms', 'problem', *VARIANTS)
    rows = {name: cells(outcomes[name]) for name in names if name in outcomes}
    solved = [cells(o) for o in outcomes.values() if all(o[v].solved for v in VARIANTS)]
    rows[f'median of {len(solved)}'] = [
        tuple(map(statistics.median, zip(*column, strict=True)))
        for column in zip(*solved, strict=True)
    ]
    for name, row in rows.items():
        print_row(
            name, *(f'{rounds:.0f} / {numbers:.0f} / {ms:.1f}' for rounds, numbers, ms in row)
        )
