import numpy as np
import pytest

from aladin_mhe.aladin import solve
from benchmarks.solver import problems
from benchmarks.solver.__main__ import main
from benchmarks.solver.central import Central
from benchmarks.solver.problems.hock_schittkowski import PROBLEMS
from benchmarks.solver.problems.splitting import deal

OTHER_LOCAL_OPTIMA = {2, 16, 20, 44, 108}  # from the published start, IPOPT may end in one


def test_the_problems_have_their_published_optima():
    for number, whole in PROBLEMS.items():
        central = Central(deal(whole, 1))
        cost = float(central.ipopt()(x0=central.x0, **central.limits)['f'])
        tolerance = 0.01 if number == 13 else 1e-4  # its constraints are degenerate there
        if number not in OTHER_LOCAL_OPTIMA:
            assert cost == pytest.approx(whole.optimum, rel=tolerance, abs=1e-6), number


def test_the_kkt_test_refuses_what_is_not_optimal():
    central = Central(deal(PROBLEMS[21], 1))  # 0.01 x1^2 + x2^2, with x1 from 2 to 50
    assert central.is_optimal(np.array([2.0, 0.0]))
    infeasible, inside, wrong_sign, off = [1.999, 0], [2.01, 0], [50, 0], [2, 1e-4]
    for x in (infeasible, inside, wrong_sign, off, [np.nan, 0]):
        assert not central.is_optimal(np.array(x, dtype=float)), x


def test_the_default_solves_as_many_as_ipopt_and_claims_nothing_false():
    families = problems.published() | problems.other_starts(1)
    del families['regression and allocation']['dense regression']  # slow to differentiate
    ours = theirs = 0
    for name, problem in (item for family in families.values() for item in family.items()):
        central, result = Central(problem), solve(*problem)
        assert not result.converged or central.is_optimal(np.concatenate(result.x)), name
        ipopt = central.ipopt(max_iter=300)
        ipopt(x0=central.x0, **central.limits)
        ours, theirs = ours + result.converged, theirs + ipopt.stats()['success']
    assert ours >= 0.98 * theirs > 180


def test_the_command_prints_every_table(capsys, monkeypatch):
    monkeypatch.setattr(problems, 'published', lambda: {'one': {'HS71': deal(PROBLEMS[71], 2)}})
    monkeypatch.setattr(
        problems, 'other_starts', lambda count: {'two': {'HS6': deal(PROBLEMS[6], 2)}}
    )
    main(['--parts', '20', '--steps', '2', '--samples', '40', '--repeats', '1'])
    printed = capsys.readouterr().out
    assert printed.count('| all | 1 | 1 | 1 | 1 | 1 | 1 |') == 2
    for row in ('| HS71 |', '| budget | 20 |', '| star | 20 |', '| IPOPT, mu_init', '| 2 |'):
        assert row in printed
