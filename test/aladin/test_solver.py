import dataclasses
import runpy
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aladin_mhe.aladin import Subproblem, solve
from aladin_mhe.aladin.reference import distance, solve_whole
from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.paper.problem import optimum, subproblems

EXAMPLE = Path(__file__).parents[2] / 'examples' / 'sensor_network.py'
every_variant = pytest.mark.parametrize('variant', VARIANTS)


def on_spheres(kind, seed=1):
    """A general cost, nonlinear constraints, a dense coupling and b other than 0."""
    random = np.random.default_rng(seed)
    parts = []
    for _ in range(3):
        x, centre = kind.sym('x', 3), 2 * random.normal(size=3)
        f = ca.sumsqr(x - centre) + ca.exp(0.3 * x[0])
        coupling = random.normal(size=(2, 3))
        x0 = 2 * centre / np.linalg.norm(centre)
        parts.append(Subproblem(x=x, f=f, g=ca.sumsqr(x) - 4, A=coupling, x0=x0))
    return parts, sum(part.A @ part.x0 for part in parts) + np.array([0.5, -0.3])


@pytest.mark.parametrize('count', [3, 4, 5, 6])
def test_every_variant_reaches_ipopt_on_the_papers_problem_for_fifty_seeds(count):
    for seed in range(50):
        parts = subproblems(count, seed, weighted=True)
        best = optimum(parts)
        for variant in VARIANTS:
            result = solve(parts, variant=variant, max_iterations=50)
            assert result.converged, (seed, variant, result.reason)
            assert distance(result.x, best) < 1e-8, (seed, variant)


@every_variant
def test_the_sensor_network_reaches_ipopt(variant):
    parts, _ = runpy.run_path(EXAMPLE)['network']()
    result = solve(parts, variant=variant)
    assert result.converged
    assert distance(result.x, solve_whole(parts)[0]) < 1e-8


def test_the_example_runs(capsys):
    runpy.run_path(EXAMPLE, run_name='__main__')
    assert capsys.readouterr().out.startswith('converged')


@every_variant
@pytest.mark.parametrize('kind', [ca.SX, ca.MX])
def test_a_general_problem_has_ipopts_solution_and_multipliers(variant, kind):
    parts, b = on_spheres(kind)
    best, multipliers = solve_whole(parts, b)
    result = solve(parts, b=b, variant=variant)
    assert distance(result.x, best) < 1e-8
    ours = np.concatenate([result.coupling_multipliers, *result.constraint_multipliers])
    np.testing.assert_allclose(ours, multipliers, atol=1e-7)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(0, 3), st.sampled_from(list(VARIANTS)))
def test_linear_least_squares_equals_the_kkt_solution(seed, count, rows, variant):
    random = np.random.default_rng(seed)
    parts, blocks = [], []
    for _ in range(count):
        x = ca.SX.sym('x', 6)
        design = np.eye(6) + random.normal(size=(6, 6)) * (random.random((6, 6)) < 0.2) / 4
        target, constraint = random.normal(size=6), random.normal(size=(random.integers(3), 6))
        g = ca.mtimes(constraint, x) - 1 if len(constraint) else None
        coupling = random.normal(size=(rows, 6))
        parts.append(Subproblem(x=x, residual=ca.mtimes(design, x) - target, g=g, A=coupling))
        blocks.append((design, target, constraint))
    b = random.normal(size=rows)
    designs, targets, constraints = zip(*blocks, strict=True)
    design, local = (ca.diagcat(*map(ca.DM, m)).full() for m in (designs, constraints))
    jacobian = np.vstack([np.hstack([part.A for part in parts]), local.reshape(-1, 6 * count)])
    kkt = np.block([[design.T @ design, jacobian.T], [jacobian, np.zeros([len(jacobian)] * 2)]])
    right = np.hstack([design.T @ np.hstack(targets), b, np.ones(len(jacobian) - rows)])

    result = solve(parts, b=b, variant=variant)

    assert result.converged
    np.testing.assert_allclose(
        np.hstack(result.x), np.linalg.solve(kkt, right)[: 6 * count], atol=1e-7
    )


@every_variant
def test_a_cold_start_converges_where_the_printed_method_does_not(variant):
    random = np.random.default_rng(2)
    near = subproblems(5, 2, weighted=True)
    parts = [dataclasses.replace(p, x0=p.x0 + 0.5 * random.normal(size=len(p.x0))) for p in near]
    result = solve(parts, variant=variant, max_iterations=100)
    assert result.converged
    assert distance(result.x, solve_whole(parts, start=result.x)[0]) < 1e-8
    assert not solve(parts, variant=variant, as_printed=True, max_iterations=100).converged


@every_variant
def test_a_nearly_flat_cost_does_not_throw_the_iterate_away(variant):
    x, y = ca.SX.sym('x'), ca.SX.sym('y')
    parts = [
        Subproblem(x=x, f=ca.sqrt(1 + (x - 1) ** 2), A=[[1]], x0=[30]),
        Subproblem(x=y, f=ca.sqrt(1 + (y - 2) ** 2), A=[[-1]], x0=[25]),
    ]
    result = solve(parts, variant=variant, max_iterations=100)
    np.testing.assert_allclose(np.hstack(result.x), 1.5, atol=1e-8)


def test_adjoint_bfgs_sends_matrices_once_and_updates_at_powers_of_three():
    parts = subproblems(4, 0, weighted=True)
    result = solve(parts, tolerance=0.0, max_iterations=30)
    rounds = list(enumerate(result.history, 1))
    assert [k for k, step in rounds if step.matrices_sent] == [1]
    assert [k for k, step in rounds if step.sensitivities_updated] == [1, 3, 9, 27]
    n, c = sum(p.x.numel() for p in parts), sum(3 * len(p.g) for p in parts)
    header = 3 * len(parts)
    assert result.history[1].numbers_up == header + 2 * n + 2 * c
    assert result.history[2].numbers_up == header + 3 * n + 2 * c
    assert result.numbers_up == sum(step.numbers_up for step in result.history)
    assert result.numbers_down == sum(step.numbers_down for step in result.history)


def test_the_quasi_newton_updates_take_the_place_of_fresh_matrices():
    parts = subproblems(4, 0, weighted=False)
    result = solve(parts, variant='adjoint_bfgs', rho=25.0, max_iterations=14)
    assert result.converged
    assert sum(step.matrices_sent for step in result.history) == 1


def test_the_printed_method_is_converged_only_where_it_has_found_the_optimum():
    parts, options = subproblems(4, 0, weighted=False), {'tolerance': 1e-7, 'max_iterations': 50}
    found = solve(parts, variant='gauss_newton', as_printed=True, **options)
    assert found.converged
    multipliers = solve_whole(parts, start=found.x)[1][len(found.coupling_multipliers) :]
    np.testing.assert_allclose(np.hstack(found.constraint_multipliers), multipliers, atol=1e-6)
    stalled = solve(parts, variant='rt_adjoint_bfgs', as_printed=True, **options)
    assert distance(stalled.x, found.x) > 1e-5
    assert not stalled.converged


def test_running_out_of_iterations_is_reported():
    result = solve(subproblems(4, 0, weighted=True), max_iterations=2)
    assert (result.converged, result.iterations) == (False, 2)
    assert 'iteration limit' in result.reason


def test_a_part_that_turns_non_finite_is_named():
    x, y = ca.SX.sym('x'), ca.SX.sym('y')
    parts = [
        Subproblem(x=x, residual=x, g=x + 1, A=[[1]]),
        Subproblem(x=y, f=-ca.log(y), A=[[-1]], x0=[1]),
    ]
    result = solve(parts, as_printed=True, variant='gauss_newton')
    assert not result.converged
    assert 'NaN in part 1' in result.reason
    assert not solve(parts).converged


def test_a_warm_start_from_a_result_ends_at_once():
    parts, b = on_spheres(ca.SX)
    first = solve(parts, b=b)
    warm = [dataclasses.replace(part, x0=x) for part, x in zip(parts, first.x, strict=True)]
    again = solve(warm, b=b, coupling_multipliers=first.coupling_multipliers, tolerance=1e-8)
    assert again.iterations == 1
