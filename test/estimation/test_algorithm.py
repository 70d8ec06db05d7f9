"""The default estimator is Algorithm 1 of the paper, and each variant does what its name says."""

from typing import NamedTuple

import numpy as np
import pytest
from support.algorithm_1 import Algorithm, Problem, Reading, Stage
from support.runs import Run

from aladin_mhe.aladin.binding import ffi
from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.estimation.exchange.solver import Solver
from aladin_mhe.models.layout import layout
from aladin_mhe.simulation.scenario import simulate

AGREEMENT = 1e-8  # m or rad; the transcription's derivatives are differences


class Step(NamedTuple):
    problem: Problem
    rounds: list
    covariance: np.ndarray


def array(pointer, *shape):
    return np.frombuffer(ffi.buffer(pointer, 8 * int(np.prod(shape)))).reshape(shape).copy()


def reading_in(row):
    noise = row[-2 * layout.PER_CHANNEL :].reshape(2, -1).T
    return Reading(
        tuple(row[layout.ROW_X :][:3]),
        tuple(row[layout.ROW_VX :][:3]),
        row[layout.ROW_DELAY],
        *map(tuple, (row[layout.ROW_LANDMARK_X :][:2], row[layout.ROW_VALUES :][:2])),
        *map(tuple, noise[[layout.PRECISION, layout.WEIGHT, layout.SHARPNESS]]),
    )


def problem_in(chain):
    """The data that a solve starts from, and nothing that it has worked out."""
    window = chain.window
    horizon, d, sensor = window.horizon, window.dimension, window.sensors[0]
    numbers = range(window.age - horizon + 1, window.age + 2)
    rows = array(sensor.rows, sensor.stored, sensor.width)
    rows = np.split(rows, np.cumsum(list(sensor.counts[0:horizon])))
    motions = array(window.motions, horizon, layout.MOTION_WIDTH)
    stages = [
        Stage(*map(tuple, np.split(motion, [layout.MOTION_NOISE])), tuple(map(reading_in, own)))
        for motion, own in zip(motions, rows, strict=False)
    ]
    return Problem(
        not chain.count,
        dict(zip(numbers, stages, strict=False)),
        dict(zip(numbers, array(window.poses, horizon + 1, 3), strict=True)),
        array(window.calibration, window.calibrations),
        np.array(list(window.belief_index[0 : window.calibrations])) >= 0,
        array(window.arrival.mean, d),
        array(window.arrival.covariance, d, d),
    )


@pytest.fixture(scope='module')
def followed():
    """A run with default settings, and each of its steps."""
    steps, solve = [], Solver.solve

    def spy(solver):
        chain, rounds = solver._chain.c, []

        def observe():
            links = (chain.links[(chain.oldest + i) % chain.slots] for i in range(chain.count))
            rounds.append(np.array([array(link.y, link.part.size) for link in links]))

        problem = problem_in(chain)
        solver._engine.hook('observe', observe)
        failure = solve(solver)
        assert not failure and solver._engine.c.restarts == 0  # the safeguard is not transcribed
        steps.append(Step(problem, rounds, solver._covariance.copy()))
        return failure

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Solver, 'solve', spy)
        return Run(simulate(4, 1)), steps


def differences(steps, algorithm):
    """For each round, the largest in the poses and the calibration of y."""
    for step in steps:
        ours = list(algorithm.step(step.problem))
        for own, theirs in zip(ours, step.rounds, strict=False):
            yield np.abs(own - theirs)[:, algorithm.x].max()
        assert len(ours) == len(step.rounds)
        scale = np.outer(*[np.sqrt(step.covariance.diagonal())] * 2)
        np.testing.assert_allclose(algorithm.covariance / scale, step.covariance / scale, atol=1e-6)


def test_every_round_is_that_of_a_transcription_of_the_algorithm(followed):
    run, steps = followed
    bfgs, adjoint, *_ = np.sum([estimate.events[:4] for estimate in run.estimates], axis=0)
    assert bfgs >= 3 and adjoint >= 3
    assert max(differences(steps, Algorithm())) < AGREEMENT


@pytest.mark.parametrize('fault', [{'bfgs': False}, {'adjoint': False}, {'rho': 1e-3}], ids=str)
def test_the_transcription_parts_from_the_estimator_without_an_update_or_rho(followed, fault):
    assert any(error > 1000 * AGREEMENT for error in differences(followed[1], Algorithm(**fault)))


@pytest.fixture(scope='module')
def totals():
    def of(variant):
        estimates = Run(simulate(20, 1), {'variant': variant}).estimates
        rows = [
            (
                *e.events[:4],
                sum(e.events.local_solves),
                e.timing.sensitivity_updates,
                e.timing.bytes_up,
            )
            for e in estimates
        ]
        names = ['bfgs', 'adjoint', 'skipped', 'matrices', 'solves', 'triggers', 'bytes_up']
        return dict(zip(names, np.sum(rows, axis=0), strict=True))

    return {variant: of(variant) for variant in VARIANTS}


def test_gauss_newton_sends_matrices_and_makes_no_quasi_newton_update(totals):
    always, triggered = totals['gauss_newton'], totals['rt_gauss_newton']
    assert always['matrices'] == always['solves']
    assert 0 < triggered['triggers'] < triggered['matrices'] < triggered['solves']
    assert not any(t[name] for t in (always, triggered) for name in ('bfgs', 'adjoint', 'skipped'))


def test_bfgs_tries_both_updates_whenever_its_trigger_fires(totals):
    always, triggered = totals['adjoint_bfgs'], totals['rt_adjoint_bfgs']
    assert always['triggers'] == always['solves'] - always['matrices']
    assert 0 < triggered['triggers'] < (triggered['solves'] - triggered['matrices']) / 2
    for t in always, triggered:
        assert t['bfgs'] + t['adjoint'] + t['skipped'] == 2 * t['triggers']


def test_the_papers_variant_sends_the_fewest_bytes_up(totals):
    assert min(totals, key=lambda variant: totals[variant]['bytes_up']) == 'rt_adjoint_bfgs'
