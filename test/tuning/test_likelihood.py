import numpy as np
from pytest import approx

from aladin_mhe.tuning.filter import Pass
from aladin_mhe.tuning.likelihood import Unknown, is_better, maximise

UNKNOWNS = [
    Unknown('mean', 0.0, 3.0, (-10.0, 10.0)),
    Unknown('noise', 4.0, 1.5, (0.01, 10.0), is_scale=True),
    Unknown('unrelated', 7.0, 1.0, (0.0, 10.0)),
]
START = {unknown.name: unknown.centre for unknown in UNKNOWNS}
SAMPLES = np.random.default_rng(0).normal(2.0, 0.3, 4000)


def normal_model(samples):
    return lambda v: Pass(samples - v['mean'], np.full(len(samples), v['noise'] ** 2), {})


def test_matches_the_closed_form_and_leaves_what_has_no_effect():
    fit = maximise(normal_model(SAMPLES), UNKNOWNS, START, rounds=20)
    assert fit.values['mean'] == approx(SAMPLES.mean(), abs=0.005)
    assert fit.values['noise'] == approx(SAMPLES.std(), rel=0.02)
    assert fit.deviations['mean'] == approx(0.3 / np.sqrt(4000), rel=0.1)
    assert (fit.values['unrelated'], fit.deviations['unrelated']) == approx((7.0, 1.0))


def test_gross_outliers_do_not_count():
    fit = maximise(normal_model(np.append(SAMPLES, [50.0] * 100)), UNKNOWNS, START, rounds=20)
    assert fit.values['noise'] == approx(0.3, rel=0.05)


def test_stops_at_a_bound():
    unknowns = [UNKNOWNS[0]._replace(bounds=(-1.0, 1.0)), UNKNOWNS[1]]
    fit = maximise(normal_model(SAMPLES), unknowns, START, rounds=20)
    assert fit.values['mean'] == approx(1.0)
    assert fit.values['noise'] == approx(np.hypot(1.0, 0.3), rel=0.03)


def test_better_means_more_than_luck():
    run = normal_model(SAMPLES)
    best = run({'mean': SAMPLES.mean(), 'noise': 0.3})
    assert is_better(best, run({'mean': 2.1, 'noise': 0.3}))
    assert not is_better(best, run({'mean': SAMPLES.mean() + 0.005, 'noise': 0.3}))
