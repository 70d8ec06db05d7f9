"""Dependent equalities, an empty interior and complementarity constraints, against IPOPT."""

import numpy as np
import pytest

from aladin_mhe.aladin import solve
from benchmarks.solver.central import Central
from benchmarks.solver.problems import irregular
from benchmarks.solver.problems.splitting import deal, stated

WITHOUT_INTERIOR = irregular.EMPTY_INTERIOR | irregular.COMPLEMENTARITY


def solve_both(problem):
    """Our result, which must be optimal, and IPOPT's cost and iterations, even if it fails."""
    central, result = Central(problem), solve(*problem)
    ipopt = central.ipopt()
    cost = float(ipopt(x0=central.x0, **central.limits)['f'])
    x = np.concatenate(result.x)
    assert result.converged
    assert central.is_optimal(x)
    assert central.kkt_errors(x)[0] < 1e-9
    return result, cost, ipopt.stats()['iter_count']


@pytest.mark.parametrize(
    'name', ['min_cost_flow', 'transport', 'consensus_ring', 'nearest_rotation']
)
@pytest.mark.parametrize('seed', range(3))
def test_dependent_equalities_reach_ipopts_cost(name, seed):
    result, cost, _ = solve_both(getattr(irregular, name)(seed))
    assert result.cost == pytest.approx(cost, rel=1e-6)
    assert result.iterations <= 25


def test_hs55_reaches_one_of_its_two_minima():
    result, _, iterations = solve_both(irregular.dependent_equalities()['HS55'])
    assert result.cost in (pytest.approx(19 / 3), pytest.approx(20 / 3))
    assert result.iterations <= 3 * iterations


@pytest.mark.parametrize('name', WITHOUT_INTERIOR)
def test_no_interior_takes_at_most_three_times_ipopts_iterations(name):
    result, _, iterations = solve_both(deal(WITHOUT_INTERIOR[name], 2))
    assert result.iterations <= 3 * iterations


@pytest.mark.parametrize('count', [1, 2, 3])
@pytest.mark.parametrize('name', ['Bard', 'line as two inequalities', 'HS71, two inequalities'])
def test_the_published_cost_is_reached_however_the_problem_is_split(name, count):
    whole = WITHOUT_INTERIOR[name]
    result, _, iterations = solve_both(deal(whole, count))
    assert result.cost == pytest.approx(whole.optimum, rel=1e-6)
    assert result.iterations <= 3 * iterations


@pytest.mark.parametrize('gap', [1e-2, 1e-5, 1e-7])
def test_the_relaxation_does_not_hide_a_gap_between_two_inequalities(gap):
    apart = stated(
        [0, 0], np.nan, lambda x, y: {'f': [x**2, y**2], 'ge': [x + y - 1 - gap, 1 - x - y]}
    )
    assert not solve(*deal(apart, 2), max_iterations=200).converged
