"""Several logs, known landmarks, fixes, and another localiser's frame."""

import math

import numpy as np
import pytest
from support import bags
from support.mapping import QUICK, drive, errors_in_place

from aladin_mhe import Estimator
from aladin_mhe.errors import InputError
from aladin_mhe.geometry import compose, invert
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping import make_map
from aladin_mhe.simulation.fixes import FixSettings
from aladin_mhe.simulation.scenario import simulate
from benchmarks.mapping_scores import landmark_rmse, points_of

ROOM = dict(simulate(0.0).landmarks)
FAR = {name: (x + 4e5, y + 5e6) for name, (x, y) in ROOM.items()}  # as UTM has it


@pytest.mark.parametrize('anonymous', [0.0, 1.0])
def test_logs_that_overlap_make_one_map_and_a_stranger_is_named(tmp_path, anonymous):
    west = {name: place for name, place in ROOM.items() if place[0] < 4.1}
    east = {name: place for name, place in ROOM.items() if place[0] > -4.0}
    other = {20 + k: place for k, place in enumerate([(0, 4), (3.3, 2), (-4, 1), (1, -3.7)])}
    runs, logs = zip(
        *(
            drive(tmp_path / str(k), 50.0, k, own, anonymous=anonymous)
            for k, own in enumerate([west, other, east])
        ),
        strict=True,
    )
    result = make_map(logs, QUICK.updated({'sensor.kind': 'lidar'}))  # which settles the size
    assert len(result.landmarks) == len(ROOM)
    assert landmark_rmse(result.landmarks, ROOM, runs[0].initial_pose) < 0.07
    assert [trajectory.log for trajectory in result.trajectories] == [0, 2]
    assert [words[:17] for words in result.warnings] == ['log 2 is left out']


def test_a_jump_of_the_clock_starts_another_drive(tmp_path):
    _, log = drive(tmp_path, 60.0)
    for rows in (log.odometry, log.sightings):
        rows[rows[:, 0] > 30.0, 0] += 5000.0
    result = make_map([log], QUICK)
    assert len(result.trajectories) == 2
    assert landmark_rmse(result.landmarks, ROOM) < 0.07


@pytest.mark.parametrize(('true', 'variance'), [(ROOM, 0.0), (ROOM, 0.02**2), (FAR, 0.0)])
def test_two_surveyed_landmarks_set_frame_and_scale(tmp_path, true, variance):
    _, log = drive(tmp_path, 60.0)
    log.sightings[:, 1] *= 1.05
    spreads = dict.fromkeys('16', (variance, 0.0, variance))
    result = make_map(
        [log], QUICK, LandmarkMap({name: true[name] for name in '16'}, covariances=spreads)
    )
    assert result.frame == 'known'
    assert errors_in_place(result.landmarks, true).max() < 0.05
    assert result.parameters['sensor.range_scale'] == pytest.approx(1.05, abs=0.01)
    assert (result.landmarks['1'] == true['1']) == (not variance)


@pytest.mark.parametrize('anonymous', [0.0, 1.0])
def test_an_old_map_is_extended_and_checked(tmp_path, anonymous):
    _, log = drive(tmp_path, 60.0, anonymous=anonymous)
    old = {name: ROOM[name] for name in list(ROOM)[:9]} | {'4': (-0.7, 3.2), 'unseen': (40.0, 0.0)}
    result = make_map([log], QUICK, old)
    made = result.landmarks
    assert all(made[name] == old[name] for name in old if name != '4')
    assert result.sightings['unseen'] == 0
    assert abs(points_of(ROOM)[:, None] - points_of(made)).min(axis=1).max() < 0.05
    if anonymous:  # without ids nothing says that the new one is the old one
        assert len(made) == len(ROOM) + 2
        assert result.warnings == ['known landmarks were not seen where they should be: 4']
    else:
        assert result.moved == {'4': pytest.approx(0.5, abs=0.05)}
        assert len(made) == len(ROOM) + 1


def test_a_known_map_that_the_drive_does_not_meet_needs_the_start(tmp_path):
    run, log = drive(tmp_path, 30.0)
    with pytest.raises(InputError, match='initial-pose'):
        make_map([log], QUICK, {'1': ROOM['1']})
    made = make_map([log], QUICK.updated({'initial_pose': run.initial_pose}), {'1': ROOM['1']})
    assert errors_in_place(made.landmarks, ROOM).max() < 0.2


def test_fixes_lay_the_map_in_their_frame(tmp_path):
    _, log = drive(tmp_path, 60.0, events={'fixes': FixSettings()})
    result = make_map([log], QUICK)
    assert result.frame == 'fixes'
    assert errors_in_place(result.landmarks, ROOM).max() < 0.1
    assert make_map([log], QUICK, use_fixes=False).frame == 'start'


@pytest.mark.parametrize('is_localiser', [True, False])
def test_a_bags_map_to_odom_lays_the_map_on_the_grid(tmp_path, is_localiser):
    messages, random = list(bags.simulated_messages(simulate(50.0, 3))), np.random.default_rng(0)
    poses = [
        [m.pose.pose for _, name, m in messages if name == topic][::10]
        for topic in ('/odom', '/ground_truth')
    ]
    for k, pair in enumerate(zip(*poses, strict=True)):
        reckoned, true = (
            (p.position.x, p.position.y, 2 * math.atan2(p.orientation.z, p.orientation.w))
            for p in pair
        )
        x, y, yaw = (
            compose(compose(true, random.normal(0.0, 0.03, 3)), invert(reckoned))
            if is_localiser
            else (0, 0, 0)
        )
        time = 100.0 + 0.5 * k
        messages.append(
            (time, '/tf', bags.tf(('map', 'odom', (x, y, 0), bags.heading(yaw)), time=time))
        )
    result = make_map(
        [bags.write_bag(tmp_path / 'bag', sorted(messages, key=lambda m: m[0]))], QUICK
    )
    assert result.frame == ('tf' if is_localiser else 'start')
    assert not [key for key in result.parameters if key.startswith('fix.')]
    assert (errors_in_place(result.landmarks, ROOM).max() < 0.15) == is_localiser


@pytest.mark.parametrize('anonymous', [0.0, 1.0])
def test_the_estimator_grows_no_surer_than_its_map(tmp_path, anonymous):
    """All landmarks are off alike, which no number of sightings can show."""
    run, _ = drive(tmp_path, 20.0, anonymous=anonymous)
    shifted = {name: (x + 0.1, y - 0.1) for name, (x, y) in ROOM.items()}
    inside = []
    for spreads in ({}, dict.fromkeys(ROOM, (0.01, 0.0, 0.01))):
        landmarks = LandmarkMap(shifted, covariances=spreads)
        steps = list(run.track(Estimator(landmarks, initial_pose=run.initial_pose)))[30:]
        errors = [(np.subtract(e.pose[:2], true[:2]), e.covariance[:2, :2]) for e, true in steps]
        inside.append(np.mean([d @ np.linalg.solve(spread, d) < 5.99 for d, spread in errors]))
    assert inside[0] < 0.2 and inside[1] > 0.95
    assert min(min(spread.diagonal()) for _, spread in errors) >= 0.01
