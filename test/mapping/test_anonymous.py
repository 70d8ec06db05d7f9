import numpy as np
import pytest
from support.mapping import QUICK, drive, sight

from aladin_mhe.errors import InputError
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping import make_map
from aladin_mhe.mapping.poses import Similarity
from aladin_mhe.mapping.registration import match_by_ids, match_by_pattern
from aladin_mhe.mapping.review import CLUTTER, SELDOM_SEEN
from aladin_mhe.simulation.scenario import simulate
from benchmarks.mapping_scores import best_fit, landmark_rmse, points_of
from benchmarks.mapping_site import simulate_site

ROOM = dict(simulate(0.0).landmarks)


@pytest.mark.parametrize(
    'sensor',
    [
        {'anonymous': 1.0},
        {'anonymous': 1.0, 'clutter': 4.0},
        {'anonymous': 0.5},
        {'anonymous': 1.0, 'events': {'blackout': (25.0, 55.0)}},
        {'anonymous': 1.0, 'events': {'kidnap': (40.0, (2.0, -2.0, 2.5))}},
    ],
    ids=str,
)
def test_each_landmark_is_mapped_once(tmp_path, sensor):
    run, log = drive(tmp_path, 80.0, **sensor)
    made = make_map([log], QUICK).landmarks
    assert len(made) == len(ROOM)
    assert 'clutter' in sensor or not made.doubt
    assert landmark_rmse(made, run.landmarks, run.initial_pose) < 0.08


@pytest.mark.parametrize('jitter', [1.5, 0.02], ids=['scattered', 'on a grid'])
def test_loops_close_on_a_site_that_is_never_seen_whole(jitter):
    site = simulate_site(100, 700.0, ids=False, jitter=jitter)
    made = make_map([site.log()], QUICK).landmarks
    motion, errors = best_fit(made, site.landmarks, site.initial_pose)
    nearest = abs(motion(points_of(made))[:, None] - points_of(site.landmarks)).argmin(axis=1)
    assert len(set(nearest)) == len(made) > 85
    assert errors.max() < 0.5 and not made.doubt


def test_landmarks_that_are_there_in_only_half_of_the_drive_make_it_doubtful(tmp_path):
    _, log = drive(tmp_path, 80.0, anonymous=1.0)
    truth = log.truth()[::2]
    for place in (0.5 + 1.5j, -1.0 - 0.5j):
        sight(log, truth[: len(truth) * 9 // 20], '', place)
    assert 'gone in half of the drive' in make_map([log], QUICK).landmarks.doubt


def test_a_person_who_stood_for_a_while_is_left_out(tmp_path):
    _, log = drive(tmp_path, 80.0, anonymous=1.0)
    sight(log, log.truth()[200:280:2], '', 0.5 + 1.5j)
    result = make_map([log], QUICK)
    assert len(result.landmarks) == len(ROOM)
    assert SELDOM_SEEN in {entry.reason for entry in result.left_out}


@pytest.mark.parametrize(('clutter', 'is_dense'), [(2.0, False), (6.0, True)])
def test_dense_clutter_gets_a_warning(tmp_path, clutter, is_dense):
    _, log = drive(tmp_path, 40.0, anonymous=1.0, clutter=clutter)
    assert any('clutter' in words for words in make_map([log], QUICK).warnings) == is_dense


@pytest.mark.parametrize(('rate', 'angle', 'reach'), [(4, 0.5, 4.0), (10, 1.0, 3.0)])
def test_pure_clutter_gives_no_map(tmp_path, rate, angle, reach):
    _, log = drive(tmp_path, 30.0, anonymous=1.0)
    random, frames = np.random.default_rng(rate), np.unique(log.sightings[:, 0])
    times = frames.repeat(random.poisson(rate, len(frames)))
    values = random.uniform((0.5, -angle), (reach, angle), (len(times), 2))
    log.sightings = np.column_stack([times, values, np.full(values.shape, np.nan)])
    log.ids, log.sensors = np.full(len(times), '', object), None
    with pytest.raises(InputError, match=f'no landmark could be mapped.*{CLUTTER}'):
        make_map([log], QUICK)


def test_classes_are_told_from_ids(tmp_path):
    classes = {name: 'cone' if int(name) % 3 else 'post' for name in ROOM}
    _, log = drive(tmp_path, 40.0, landmarks=LandmarkMap(ROOM, classes=classes), anonymous=1.0)
    made = make_map([log], QUICK).landmarks
    assert sorted(made.classes.values()) == sorted(classes.values())


@pytest.mark.parametrize('seed', range(10))
def test_a_pattern_is_found_where_it_is_and_nowhere_else(seed):
    random = np.random.default_rng(seed)
    site, elsewhere = random.uniform(0, 60, (2, 150, 2)) @ [1, 1j]
    near = np.argsort(abs(site - 30 - 30j))[:12]
    motion = Similarity(np.exp(1j * random.uniform(-3, 3)), 7 - 4j)
    points = motion(np.append(site[near], site[near[:4]] + 2j)) + random.normal(
        0, 0.03, (16, 2)
    ) @ [1, 1j]
    match = match_by_pattern(points, site, 0.067)
    assert (
        dict(zip(match.points, match.targets, strict=True)).items() >= dict(enumerate(near)).items()
    )
    assert match_by_pattern(points, elsewhere, 0.067) is None


@pytest.mark.parametrize('seed', range(5))
def test_ids_lay_a_map_of_another_size_in_spite_of_those_that_have_moved(seed):
    random = np.random.default_rng(seed)
    site = random.uniform(0, 60, (40, 2)) @ [1, 1j]
    points = Similarity(1.03 * np.exp(1j * random.uniform(-3, 3)), 4e5 + 5e6j)(site)
    points[:12] += 20 * np.exp(1j * random.uniform(-3, 3, 12))
    match = match_by_ids(points, site, 0.05)
    assert min(match.points) >= 12 and len(match.points) > 20
    assert abs(match.motion(points) - site)[12:].max() < 2.0
    assert match_by_ids(np.array([0, 5j]), np.array([0, 9j]), 0.05) is None


def test_a_regular_grid_fits_in_many_ways_and_so_in_none():
    grid = 4.0 * (np.arange(64) // 8 + 1j * (np.arange(64) % 8))
    assert match_by_pattern(grid[[0, 1, 2, 8, 9, 10, 16, 17]] + 1.0, grid, 0.067) is None
