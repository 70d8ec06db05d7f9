"""The measurements: convergence, coordination time, and traffic."""

import math
import statistics
from dataclasses import dataclass
from itertools import product

from aladin_mhe.aladin import Result, Subproblem, solve
from aladin_mhe.aladin.reference import distance
from aladin_mhe.paper.problem import optimum, subproblems

ITERATIONS = 50
PARTS = 4
SEED = 0

NAMES = {
    'gauss_newton': 'Gauss-Newton',
    'adjoint_bfgs': 'Adjoint BFGS',
    'rt_gauss_newton': 'RT Gauss-Newton',
    'rt_adjoint_bfgs': 'RT adjoint BFGS',
}

PAPER_CONVERGENCE = {
    'gauss_newton': (1e-11, 25),
    'adjoint_bfgs': (1e-9, 15),
    'rt_gauss_newton': (1e-7, 35),
    'rt_adjoint_bfgs': (1e-9, 35),
}
"""The accuracy that the paper reports, and the iterations that it takes."""

PAPER_MILLISECONDS = {
    3: (3.0, 1.4, 0.268, 0.486),
    4: (2.3, 0.971, 0.232, 0.516),
    5: (1.4, 0.973, 0.205, 0.633),
    6: (1.5, 0.821, 0.199, 0.727),
}
"""Its table of coordination time, in the order of NAMES, on an Intel i5-13490F under MATLAB."""

REPEATS = 12
_LENGTHS = (3, 6, 12, 25, 50)


@dataclass(frozen=True)
class Curve:
    variant: str
    weighted: bool
    as_printed: bool
    errors: list[float]
    """The distance to IPOPT's optimum after each iteration. Shorter if the method broke down."""

    def iterations_to(self, accuracy: float) -> int | None:
        return next((k for k, error in enumerate(self.errors, 1) if error <= accuracy), None)


def convergence() -> list[Curve]:
    curves = []
    for weighted in (False, True):
        problem = subproblems(PARTS, SEED, weighted=weighted)
        best = optimum(problem)
        for as_printed in (True, False):
            for variant in NAMES:
                history = _run(problem, variant, as_printed).history
                errors = [distance(iteration.x, best) for iteration in history]
                curves.append(Curve(variant, weighted, as_printed, errors))
    return curves


def coordination_milliseconds() -> dict[int, list[float]]:
    """By N and variant, the quickest of several runs, taken in turns as machines drift."""
    problems = {parts: subproblems(parts, SEED, weighted=True) for parts in PAPER_MILLISECONDS}
    times = {parts: [math.inf] * len(NAMES) for parts in problems}
    for _, parts, (k, variant) in product(range(REPEATS), problems, enumerate(NAMES)):
        history = _run(problems[parts], variant).history  # shorter if a step was exactly 0
        mean = statistics.fmean(iteration.coordination_seconds for iteration in history)
        times[parts][k] = min(times[parts][k], 1e3 * ITERATIONS * mean)
    return times


def traffic() -> dict[int, list[float]]:
    """By sub-window length: the numbers that a part sends up in an iteration, for each variant,
    then what it would send with dense matrices, and last what it receives.
    """
    table = {}
    for length in _LENGTHS:
        problem = subproblems(PARTS, SEED, weighted=True, horizon=PARTS * length)
        results = [_run(problem, variant) for variant in NAMES]
        n, c = 3 * (length + 1), 3 * length
        table[length] = [result.numbers_up / result.iterations / PARTS for result in results]
        table[length] += [2 * n + n * n + c * n, results[0].history[0].numbers_down / PARTS]
    return table


def _run(problem: list[Subproblem], variant: str, as_printed: bool = False) -> Result:
    return solve(
        problem,
        variant=variant,
        rho=25.0,
        max_iterations=ITERATIONS,
        tolerance=0.0,
        as_printed=as_printed,
    )
