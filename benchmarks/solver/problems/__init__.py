"""The test problems, by family and name."""

from collections.abc import Iterable

import numpy as np

from aladin_mhe.paper.problem import subproblems
from benchmarks.solver.problems import awkward, distributed, hock_schittkowski, irregular, power
from benchmarks.solver.problems.splitting import Problem, Whole, deal
from examples import coupled_mpc, sensor_network

Family = dict[str, Problem]


def published() -> dict[str, Family]:
    """Each problem from the start that its source gives."""
    tuned, held_out = _numbers()
    vehicles = coupled_mpc.vehicles(as_parameters=False)
    return {
        'Hock-Schittkowski': _dealt({f'HS{k}': hock_schittkowski.PROBLEMS[k] for k in tuned}),
        'Hock-Schittkowski, held out': _dealt(
            {f'HS{k}': hock_schittkowski.PROBLEMS[k] for k in held_out}
        ),
        'ALADIN papers and toolbox': {
            'bilinear': distributed.bilinear(),
            'tutorial': distributed.tutorial(),
            'sensor network': Problem(sensor_network.network(25)[0]),
            'moving horizon': Problem(subproblems(4, 0, weighted=True)),
        },
        'power networks': {
            **{task: power.network(task) for task in ('flow', 'dispatch', 'optimal flow')},
            'state estimation': power.state_estimation(),
        },
        'regression and allocation': {
            **{
                loss: distributed.regression(loss)
                for loss in ('squares', 'logistic', 'cauchy', 'lasso')
            },
            'dense regression': distributed.regression('logistic', 4, features=30, samples=300),
            'budget': distributed.shared_budget(100, bounded=True),
            'star': distributed.star(100),
        },
        'chained Rosenbrock': {
            'Rosenbrock 20': distributed.rosenbrock(20, 4, least_squares=False),
            'Rosenbrock 100': distributed.rosenbrock(100, 10, least_squares=True),
        },
        'control': {'coupled MPC': Problem(*vehicles), 'reactor': distributed.reactor_control()},
        'badly scaled': _dealt(awkward.BADLY_SCALED),
        'degenerate': _dealt(awkward.DEGENERATE),
        'without a solution': _dealt(awkward.WITHOUT_SOLUTION),
    }


def irregular_constraints() -> dict[str, Family]:
    return {
        'dependent equalities': irregular.dependent_equalities(),
        'empty interior': _dealt(irregular.EMPTY_INTERIOR),
        'complementarity': _dealt(irregular.COMPLEMENTARITY),
    }


def other_starts(count: int) -> dict[str, Family]:
    """Each Hock-Schittkowski problem from `count` random starts, in one, two or three parts."""

    def family(numbers: Iterable[int]) -> Family:
        return {
            f'HS{k}/{seed}': deal(
                hock_schittkowski.PROBLEMS[k].starting_near(np.random.default_rng([k, seed])),
                1 + (seed + 1) % 3,
            )
            for k in numbers
            for seed in range(count)
        }

    tuned, held_out = _numbers()
    return {'other starts': family(tuned), 'other starts, held out': family(held_out)}


def _numbers() -> tuple[list[int], list[int]]:
    held_out = hock_schittkowski.HELD_OUT
    return [k for k in hock_schittkowski.PROBLEMS if k not in held_out], held_out


def _dealt(wholes: dict[str, Whole]) -> Family:
    return {name: deal(whole, 2 + whole.x.numel() // 5) for name, whole in wholes.items()}
