"""`Solver`: parameters, warm starts, the callback and `jobs`."""

import multiprocessing
import runpy

import casadi as ca
import numpy as np
import pytest

from aladin_mhe import AladinMheError
from aladin_mhe.aladin import Solver, Subproblem, solve
from aladin_mhe.aladin.variants import VARIANTS
from benchmarks.solver.central import Central
from benchmarks.solver.problems import Problem
from examples import coupled_mpc

MPC = Problem(*coupled_mpc.vehicles())
SPEEDS = np.array(coupled_mpc.SPEEDS)


def flat(result):
    return np.concatenate(result.x)


@pytest.mark.parametrize('variant', VARIANTS)
def test_warm_solves_follow_the_parameters_in_fewer_rounds(variant):
    solver, central = Solver(*MPC, variant=variant), Central(MPC)
    ipopt = central.ipopt(tol=1e-11)
    cold = solver.solve(p=[*SPEEDS, None])
    for speeds in SPEEDS + np.random.default_rng(0).uniform(0, 0.4, (4, 4)).cumsum(axis=0):
        result = solver.solve(p=[*speeds, None])
        best = ipopt(p=speeds, **central.limits)['x'].full().ravel()
        np.testing.assert_allclose(flat(result), best, atol=1e-5)
        assert result.converged
        assert result.iterations < 0.7 * cold.iterations
    assert solver.solve().iterations == 1
    assert central.is_optimal(flat(cold), SPEEDS)  # a result is not overwritten by later ones


def test_an_infeasible_solve_does_not_spoil_the_next():
    solver = Solver(*MPC)
    first = solver.solve(p=[*SPEEDS, None])
    assert 'infeasible' in solver.solve(p=[-50, 1, 1, 1, None]).reason
    np.testing.assert_allclose(flat(solver.solve(p=[*SPEEDS, None])), flat(first), atol=1e-7)


def test_b_and_the_start_can_change_and_parts_can_share_their_symbols():
    x, p = ca.SX.sym('x'), ca.SX.sym('p')
    wells = Subproblem(x=x, p=p, f=(x**2 - p) ** 2, A=[[0]], x0=[1])
    solver = Solver([wells, Subproblem(x=x, p=p, residual=x - p, A=[[1]])], b=[1])
    np.testing.assert_allclose(flat(solver.solve(p=[4, 0])), [2, 1])
    np.testing.assert_allclose(flat(solver.solve(b=[5])), [2, 5])
    result = solver.solve(p=[9, 1], x0=[[-2], [0]])
    np.testing.assert_allclose(flat(result), [-3, 5])
    assert result.coupling_multipliers == pytest.approx(-4)


def test_given_multipliers_are_the_start():
    x = ca.SX.sym('x', 3)
    part = {'x': x, 'f': 1e4 * ca.sum1(x), 'g': 1e3 * (ca.sumsqr(x) - 3), 'A': [[0, 0, 8]]}
    result = solve(
        [Subproblem(**part, x0=[-0.5, -0.5, 2.5**0.5])],
        b=[8 * 2.5**0.5],
        constraint_multipliers=[[10]],
        coupling_multipliers=[-(1e4 + 2e4 * 2.5**0.5) / 8],
    )
    assert (result.converged, result.iterations) == (True, 1)


@pytest.mark.parametrize(
    ('p', 'message'),
    [
        (None, 'the first solve needs p'),
        ([1, 2], 'an array for each of the 5 parts'),
        ([1, 2, [3, 4], 5, None], 'part 2: p needs 1 entries, not 2'),
        ([1, np.nan, 3, 4, None], 'part 1: p is not finite'),
    ],
)
def test_faulty_parameters_are_named(p, message):
    with pytest.raises(AladinMheError, match=message):
        Solver(*MPC).solve(p=p)


def test_the_callback_sees_every_iteration_and_can_stop_the_solve(capsys):
    solver, seen = Solver(*MPC), []
    stopped = solver.solve(p=[*SPEEDS, None], callback=lambda step: step.number == 3)
    assert (stopped.converged, stopped.iterations) == (False, 3)
    assert 'callback' in stopped.reason
    assert capsys.readouterr().out == ''

    result = solver.solve(callback=seen.append, verbose=True)
    assert result.converged
    assert [step.number for step in seen] == list(range(1, result.iterations + 1))
    np.testing.assert_allclose(np.concatenate(seen[-1].x), flat(result), atol=1e-10)
    _, *lines = capsys.readouterr().out.splitlines()
    assert [float(line.split()[1]) for line in lines] == pytest.approx([step.cost for step in seen])


def test_what_a_callback_raises_reaches_the_caller():
    solver = Solver(*MPC)
    with pytest.raises(ZeroDivisionError):
        solver.solve(p=[*SPEEDS, None], callback=lambda step: 1 / 0)
    assert solver.solve().converged


def test_jobs_give_the_same_result_even_if_one_dies_and_end_with_the_solver():
    before = set(multiprocessing.active_children())
    alone, shared = Solver(*MPC), Solver(*MPC, jobs=3)
    processes = set(multiprocessing.active_children()) - before
    assert len(processes) == 2

    def compare(speeds):
        results = [solver.solve(p=[*speeds, None]) for solver in (alone, shared)]
        np.testing.assert_array_equal(*map(flat, results))
        return sum(part.c.answered for part in shared._engine.parts)

    assert compare(SPEEDS) == compare(SPEEDS + 1) == 5
    next(iter(processes)).kill()
    assert compare(SPEEDS + 2) < 5
    shared = None
    assert not any(process.is_alive() for process in processes)


def test_the_example_keeps_to_the_supply(capsys):
    runpy.run_path(coupled_mpc.__file__, run_name='__main__')
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 8
    assert all('converged' in line and 'supply 4.00' in line for line in lines)
