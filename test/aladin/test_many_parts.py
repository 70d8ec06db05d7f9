import dataclasses

import casadi as ca
import numpy as np
import pytest
from scipy import sparse

from aladin_mhe import AladinMheError
from aladin_mhe.aladin import Solver, Subproblem, solve
from aladin_mhe.aladin.variants import VARIANTS
from benchmarks.solver.central import Central
from benchmarks.solver.problems import Problem, distributed

SHAPES = {
    'ring': lambda n: [(k, (k + 1) % n) for k in range(n)],
    'tree': lambda n: [(k, (k - 1) // 2) for k in range(1, n)],
    'hub': lambda n: [(0, k) for k in range(1, n)],
    'two hubs': lambda n: [(k % 2, k) for k in range(2, n)] + [(0, 1)] * n,
}


def network(shape, count):
    """Parts in a random order, with a variable for each edge. Costs are of both kinds."""
    random, edges = np.random.default_rng(0), np.array(SHAPES[shape](count))
    parts = []
    for node in random.permutation(count):
        rows, ends = np.nonzero(edges == node)
        x = ca.SX.sym('x', len(rows))
        error = ca.vertcat(x - random.normal(size=len(rows)), 0.3 * x**2)
        cost = {'f': ca.sumsqr(error)} if node % 2 else {'residual': error}
        entries = 2.0 * ends - 1, (rows, np.arange(len(rows)))
        coupling = sparse.csr_matrix(entries, shape=(len(edges), len(rows)))
        parts.append(Subproblem(x=x, h=ca.sum1(x) - 0.3, A=coupling, **cost))
    return Problem(parts)


def assert_equals_ipopt(problem, result):
    central = Central(problem)
    best = central.ipopt(tol=1e-11)(x0=central.x0, **central.limits)['x'].full().ravel()
    assert result.converged
    np.testing.assert_allclose(np.concatenate(result.x), best, atol=1e-6)


@pytest.mark.parametrize(('shape', 'variant'), list(zip(SHAPES, VARIANTS, strict=True)))
def test_a_network_reaches_ipopt(shape, variant):
    problem = network(shape, 300)
    assert_equals_ipopt(problem, solve(*problem, variant=variant))


@pytest.mark.parametrize('build', [distributed.star, distributed.shared_budget])
def test_the_coordinators_system_grows_linearly(build):
    small, large = (Solver(*build(count)) for count in (300, 1200))
    assert large._engine.c.schur.stored <= 4.5 * small._engine.c.schur.stored
    assert_equals_ipopt(build(300), small.solve())


@pytest.mark.parametrize('kind', [ca.SX, ca.MX])
def test_many_parts_can_be_written_on_the_same_symbols(kind):
    x, p = kind.sym('x'), kind.sym('p')
    part = Subproblem(x=x, p=p, residual=x - p, A=ca.DM([[1]]))
    result = solve([part] * 30, b=[0], p=np.arange(30))
    np.testing.assert_allclose(np.concatenate(result.x), np.arange(30) - 14.5)


def test_a_part_that_uses_its_neighbours_symbol_is_named():
    parts, b = distributed.shared_budget(30)
    parts[21] = dataclasses.replace(parts[21], h=parts[20].x[0])
    with pytest.raises(AladinMheError, match='part 21: h must be an SX expression of x alone'):
        solve(parts, b)


def test_a_redundant_row_in_a_large_coupling_does_no_harm():
    count, parts = 250, []
    for k in range(count):
        x = ca.SX.sym('x')
        ring = sparse.coo_matrix(([1, -1], ([k, (k + 1) % count], [0, 0])), shape=(count, 1))
        parts.append(Subproblem(x=x, residual=x - k, A=ring))
    result = solve(parts)
    assert result.converged
    np.testing.assert_allclose(np.concatenate(result.x), (count - 1) / 2)
