import numpy as np
import pytest
from support.mapping import QUICK, drive

from aladin_mhe.aladin.frontal import FrontalCholesky
from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.mapping import make_map
from benchmarks.mapping_central import distance_to_central
from benchmarks.mapping_scores import best_fit, points_of
from benchmarks.mapping_site import simulate_site


def test_the_optimum_is_that_of_a_central_solver(tmp_path):
    _, log = drive(tmp_path, 12.0, rate=2.0, x=0.2)
    assert (
        distance_to_central(log, QUICK.updated({'sensor.x': 0.2, 'sensor.calibrate_delay': True}))
        < 1e-6
    )


def test_every_variant_and_any_number_of_submaps_reach_one_optimum(tmp_path):
    _, log = drive(tmp_path, 20.0)
    changes = [{'variant': variant} for variant in VARIANTS] + [{'subwindows': n} for n in (1, 25)]
    first, *others = (make_map([log], QUICK.updated(c), tolerance=1e-8) for c in changes)
    for result in others:
        assert result.effort.converged
        # Between passes a solve stops early, and a sighting at the gate can fall either way.
        assert abs(points_of(result.landmarks) - points_of(first.landmarks)).max() < 2e-3
    assert first.effort.bytes_up < others[1].effort.bytes_up / 2


def test_more_jobs_give_the_very_same_map():
    site = simulate_site(64, 400.0)
    log = site.log()
    one, two = (make_map([log], QUICK, jobs=jobs) for jobs in (1, 2))
    assert best_fit(one.landmarks, site.landmarks)[1].max() < 0.5
    assert dict(one.landmarks) == dict(two.landmarks)
    assert (one.trajectories[0].rows == two.trajectories[0].rows).all()


def test_cutting_the_work_into_blocks_leaves_the_optimum(monkeypatch):
    log = simulate_site(64, 400.0, seed=2).log()
    whole = make_map([log], QUICK)
    monkeypatch.setattr('aladin_mhe.mapping.jobs._BLOCK', 999)
    cut = make_map([log], QUICK, jobs=2)
    assert list(cut.landmarks) == list(whole.landmarks)
    assert abs(points_of(cut.landmarks) - points_of(whole.landmarks)).max() < 5e-3


@pytest.mark.parametrize('seed', range(5))
def test_the_frontal_solver_agrees_with_a_dense_inverse(seed):
    random, size = np.random.default_rng(seed), 700
    blocks = [
        np.append(np.arange(k, k + 20), random.choice([0, size - 1])) for k in range(1, 680, 7)
    ]
    blocks = [
        random.permutation(np.unique(block)) for block in [*blocks, np.arange(670, size), [0]]
    ]
    roots = [random.normal(size=(len(block), len(block))) for block in blocks]
    whole = 0.1 * np.eye(size)
    for block, root in zip(blocks, roots, strict=True):
        whole[np.ix_(block, block)] += root @ root.T
    factors = FrontalCholesky(blocks, size)
    factors.factor((root @ root.T for root in roots), 0.1)
    inverse, right = np.linalg.inv(whole), random.normal(size=(size, 2))
    rows, columns = np.concatenate(blocks), np.concatenate([block[::-1] for block in blocks])
    assert factors.solve(right) == pytest.approx(inverse @ right)
    assert factors.inverse_at(rows, columns) == pytest.approx(inverse[rows, columns])


@pytest.mark.parametrize('is_posed', [False, True])
def test_the_stated_uncertainty_is_that_of_the_errors(tmp_path, is_posed):
    distances, settings = [], QUICK.updated({'sensor.calibrate_range_scale': False})
    for seed in range(8):
        run, log = drive(tmp_path / str(seed), 25.0, seed, rate=4.0)
        posed = settings.updated({'initial_pose': run.initial_pose}) if is_posed else settings
        made = make_map([log], posed).landmarks
        motion = best_fit(made, run.landmarks)[0]
        errors = points_of(made) - points_of(run.landmarks, list(made))
        if not is_posed:
            errors = (motion(points_of(made)) - points_of(run.landmarks, list(made))) / motion.turn
        for error, (xx, xy, yy) in zip(errors, map(made.covariances.get, made), strict=True):
            offset = np.array([error.real, error.imag])
            distances.append(offset @ np.linalg.solve([[xx, xy], [xy, yy]], offset))
    assert 1.0 < np.mean(distances) < 3.2  # chi-squared with two degrees of freedom
