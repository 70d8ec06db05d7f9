import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aladin_mhe import AladinMheError
from aladin_mhe.aladin import Subproblem, solve
from aladin_mhe.aladin.variants import VARIANTS
from benchmarks.solver.central import Central
from benchmarks.solver.problems import Problem, power


def convex_problem(seed, count):
    """Feasible at a known point, with units that call for scaling, and one fixed variable."""
    random, parts, b = np.random.default_rng(seed), [], 0
    for _ in range(count):
        x, inside = ca.SX.sym('x', 6), random.uniform(-0.5, 0.5, 6)
        coupling = 30 * random.normal(size=(2, 6))
        part = Subproblem(
            x=x,
            f=1e3 * ca.sumsqr(x - 2 * random.normal(size=6)),
            g=1e-2 * ca.dot(ca.DM(random.normal(size=6)), x - inside),
            h=[1e4 * (ca.sumsqr(x - inside) - 2), x[0] + x[1] - 1.5],
            lower=[-1, -1, -np.inf, -np.inf, -1, inside[5]],
            upper=[1, np.inf, 1, np.inf, 1, inside[5]],
            A=coupling,
        )
        parts.append(part)
        b = b + coupling @ inside
    return Problem(parts, b)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1, 3, 20]), st.sampled_from(VARIANTS))
def test_the_solution_and_every_multiplier_are_ipopts(seed, count, variant):
    problem = convex_problem(seed, count)
    central = Central(problem)
    ipopt = central.ipopt(
        tol=1e-12, bound_relax_factor=0, fixed_variable_treatment='make_constraint'
    )
    best = {key: value.full().ravel() for key, value in ipopt(x0=0, **central.limits).items()}

    result = solve(*problem, variant=variant)

    assert result.converged
    np.testing.assert_allclose(np.concatenate(result.x), best['x'], atol=1e-6)
    rows = [
        result.coupling_multipliers,
        *result.constraint_multipliers,
        *result.inequality_multipliers,
    ]
    np.testing.assert_allclose(np.concatenate(rows), best['lam_g'], rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(
        np.concatenate(result.bound_multipliers), best['lam_x'], rtol=1e-4, atol=1e-2
    )
    assert result.cost == pytest.approx(best['f'][0])


@pytest.mark.parametrize('variant', VARIANTS)
def test_the_optimal_power_flow_has_its_published_cost(variant):
    result = solve(*power.network('optimal flow'), variant=variant)
    assert result.converged
    assert result.cost == pytest.approx(5296.69, abs=0.01)


@pytest.mark.parametrize('kind', [ca.SX, ca.MX])
def test_a_guess_outside_the_bounds_is_never_evaluated(kind):
    x = kind.sym('x', 2)
    entropy = Subproblem(x=x, f=ca.dot(x, ca.log(x)), h=0.7 - x[0], lower=0, x0=[-1, 0], A=[[1, 1]])
    result = solve([entropy], b=[1])
    np.testing.assert_allclose(result.x[0], [0.7, 0.3], atol=1e-9)
    assert result.inequality_multipliers[0] == pytest.approx(np.log(0.7 / 0.3))


def test_a_large_active_bound_is_met_to_round_off():
    x = ca.SX.sym('x')
    result = solve([Subproblem(x=x, residual=x - 6e6, lower=6.4e6, A=np.zeros((0, 1)))])
    assert result.converged
    assert 0 <= result.x[0][0] - 6.4e6 < 1e-6
    assert result.bound_multipliers[0] == pytest.approx(-4e5)


def test_the_printed_method_refuses_them():
    with pytest.raises(AladinMheError, match='as_printed takes no inequalities'):
        solve(*convex_problem(0, 2), as_printed=True)
