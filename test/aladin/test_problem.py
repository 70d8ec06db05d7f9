import casadi as ca
import numpy as np
import pytest

from aladin_mhe import AladinMheError
from aladin_mhe.aladin import Subproblem, solve

x, y = ca.SX.sym('x', 2), ca.SX.sym('y', 2)
GOOD = Subproblem(x=x, residual=x - 1, A=[[1, 0]])


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'x': 2 * y}, 'plain symbols'),
        ({'x': np.zeros(2)}, 'column of CasADi symbols'),
        ({'x0': [1, 2, 3]}, 'x0 has 3 entries'),
        ({'x0': [1, np.nan]}, 'x0 is not finite'),
        ({'A': [[1, 0, 0]]}, 'needs 2 columns'),
        ({'A': np.eye(2)}, 'A has 2 rows and b has 1'),
        ({'A': [[np.inf, 0]]}, 'A is not finite'),
        ({'A': y.T}, 'A must hold numbers'),
        ({'f': y[0]}, 'either f or residual'),
        ({'residual': None}, 'either f or residual'),
        ({'residual': None, 'f': y}, 'f must be a scalar'),
        ({'residual': y + x}, 'residual must be an SX expression of x alone'),
        ({'residual': 1 / y}, 'residual is not finite at x0'),
        ({'residual': ca.sqrt(y)}, 'derivative is not finite'),
        ({'h': x}, 'h must be an SX expression of x alone'),
        ({'h': ca.log(y)}, 'h is not finite at x0'),
        ({'lower': [0, 1, 2]}, 'lower has 3 entries'),
        ({'upper': [0, np.nan]}, 'upper holds NaN'),
        ({'lower': [0, 2], 'upper': 1}, r'no x\[1\] lies between'),
        ({'lower': np.inf}, r'no x\[0\] lies between'),
        ({'p': 2 * x}, 'p must be a column of SX symbols'),
        ({'p': ca.MX.sym('p')}, 'p must be a column of SX symbols'),
        ({'p': y[0]}, 'x and p must not share or repeat a symbol'),
    ],
)
def test_a_faulty_part_is_named(changes, message):
    faulty = Subproblem(**{'x': y, 'residual': y, 'A': [[-1, 0]], **changes})
    with pytest.raises(AladinMheError, match=f'part 1: .*{message}'):
        solve([GOOD, faulty])


@pytest.mark.parametrize(
    ('changes', 'agreeing', 'contradicting', 'remark'),
    [
        ({'A': [[1, 0], [2, 0]]}, [1, 2], [1, 3], 'coupling row 1 (on part 0, part 1) depends'),
        ({'g': y[0] - 1}, [2], [3], 'coupling row 0 (on part 0, part 1) depends'),
        ({'g': [y[0] - 1, 2 * y[0] - 2]}, [2], [3], 'the 2 equalities of part 0 are dependent'),
    ],
)
def test_dependent_equalities_are_named_only_if_the_solve_fails(
    changes, agreeing, contradicting, remark
):
    parts = [Subproblem(**{'x': y, 'residual': y, 'A': [[1, 0]], **changes})] * 2
    assert solve(parts, b=agreeing).reason == 'converged'
    result = solve(parts, b=contradicting)
    assert not result.converged
    assert 'infeasible' in result.reason
    assert remark in result.reason


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'variant': 'admm'}, 'variant must be'),
        ({'rho': 0}, 'rho'),
        ({'b': [np.nan]}, 'b is not'),
        ({'jobs': 0}, 'jobs must be'),
        ({'callback': 1}, 'callback must be'),
        ({'p': [[1, 2]]}, 'part 0: p needs 0 entries, not 2'),
    ],
)
def test_a_faulty_argument_is_named(arguments, message):
    with pytest.raises(AladinMheError, match=message):
        solve([GOOD], **arguments)


def test_a_constraint_that_is_degenerate_only_at_the_guess_is_solved():
    circle = Subproblem(x=y, residual=y - ca.DM([3, 4]), g=ca.sumsqr(y) - 1, A=[[0, 0]])
    np.testing.assert_allclose(solve([GOOD, circle], b=[2]).x[1], [0.6, 0.8], atol=1e-9)
