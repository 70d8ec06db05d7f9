"""`converged` is true, and needs neither luck with rho nor good units."""

import casadi as ca
import numpy as np
import pytest

from aladin_mhe.aladin import Subproblem, solve
from aladin_mhe.aladin.variants import VARIANTS
from benchmarks.solver.central import Central
from benchmarks.solver.problems import awkward, distributed, power
from benchmarks.solver.problems.hock_schittkowski import PROBLEMS
from benchmarks.solver.problems.splitting import deal

every_variant = pytest.mark.parametrize('variant', VARIANTS)
x = ca.SX.sym('x', 2)
ALONE = np.zeros((0, 2))


@every_variant
def test_the_centre_of_a_circle_is_not_taken_for_a_solution(variant):
    circle = Subproblem(x=x, f=x[0] ** 2 + 2 * x[1] ** 2, g=ca.sumsqr(x) - 1, A=ALONE)
    result = solve([circle], variant=variant)
    assert result.converged
    assert np.linalg.norm(result.x[0]) == pytest.approx(1, abs=1e-9)


@every_variant
@pytest.mark.parametrize('options', [{}, {'rho': 25.0}, {'as_printed': True, 'max_iterations': 50}])
def test_an_infeasible_problem_never_converges(variant, options):
    part = Subproblem(x=x, f=ca.sumsqr(x), g=ca.sumsqr(x) + 1, A=ALONE)
    result = solve([part], variant=variant, **options)
    assert not result.converged
    assert result.constraint_violation >= 0.99
    assert 'infeasible' in result.reason or 'as_printed' in options


def test_parts_that_cannot_agree_show_it_in_the_violations():
    result = solve(*deal(awkward.WITHOUT_SOLUTION['discs apart'], 2))
    assert 'infeasible' in result.reason
    assert result.coupling_violation + result.constraint_violation > 0.1


def test_the_errors_of_an_unfinished_solve_are_those_of_its_x():
    part = Subproblem(x=x, f=ca.sum1(ca.exp(x)), g=x[0] ** 3 + x[1] - 1, A=[[1, -1]], x0=[2, 0])
    result = solve([part], b=[3], max_iterations=1)
    (u, v), mu, lam = result.x[0], result.constraint_multipliers[0], result.coupling_multipliers
    gradient = np.exp([u, v]) + mu * [3 * u**2, 1] + lam * [1, -1]
    assert not result.converged
    assert result.cost == pytest.approx(np.exp(u) + np.exp(v))
    assert result.constraint_violation == pytest.approx(abs(u**3 + v - 1))
    assert result.stationarity == pytest.approx(np.abs(gradient).max())


@every_variant
def test_least_squares_of_the_size_of_the_earth_converges_to_round_off(variant):
    problem = deal(awkward.BADLY_SCALED['least squares near 6.4e6'], 2)
    design = np.array([[1, 0], [0, 3], [10, -10], [0.7, 0.7]])
    offset = np.linalg.lstsq(design, [0.3, -2.1, 1, 0], rcond=None)[0]
    result = solve(*problem, variant=variant, tolerance=1e-10)
    assert result.converged
    np.testing.assert_allclose(result.x[0] - 6.4e6, offset, atol=1e-7)


@every_variant
@pytest.mark.parametrize('rho', [None, 25.0, 1e5])
def test_the_nine_bus_network_needs_no_lucky_rho(variant, rho):
    for problem in (power.network('dispatch'), power.state_estimation()):
        result = solve(*problem, variant=variant, rho=rho, max_iterations=40)
        assert result.converged
        assert Central(problem).is_optimal(np.concatenate(result.x))
        assert rho is None or {step.rho for step in result.history} <= {rho, np.inf}


def test_a_raised_rho_is_kept():
    history = solve(*deal(PROBLEMS[19], 2)).history
    used = [step.rho for step in history if step.rho < np.inf]
    assert used == sorted(used)
    assert used[-1] > used[0]


@every_variant
def test_a_cost_that_is_convex_only_along_the_coupling_is_quick(variant):
    result = solve(*distributed.bilinear(), variant=variant, max_iterations=20)
    assert result.converged
    np.testing.assert_allclose(result.x[0], 0, atol=1e-9)


@pytest.mark.parametrize('number', [14, 43, 65, 100])
def test_the_optimum_does_not_depend_on_the_units(number):
    for factors in 10 ** np.random.default_rng(number).uniform(-3, 5, (4, 3)):
        whole = awkward.rescaled(PROBLEMS[number], *factors)
        result = solve(*deal(whole, 2))
        assert result.converged, factors
        assert result.cost == pytest.approx(whole.optimum, rel=1e-6)
