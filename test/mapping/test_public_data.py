import pytest

from aladin_mhe import read_settings
from aladin_mhe.mapping import make_map
from benchmarks import anonymous_data, datasets
from benchmarks.mapping_scores import landmark_rmse

pytestmark = pytest.mark.usefixtures('data_dir')


def mapped(dataset):
    return make_map([dataset.log()], read_settings(dataset.config))


def test_woods_without_ids_gives_its_seventeen_tubes():
    woods = anonymous_data.load_woods()
    made = mapped(woods).landmarks
    assert len(made) == 17 and not made.doubt
    assert landmark_rmse(made, woods.landmarks, woods.initial_pose) < 0.011


def test_mrclam_leaves_out_the_other_robots():
    run = datasets.load_mrclam(3, with_robots=True)
    result = mapped(run)
    assert set(result.landmarks) == set(run.landmarks)
    assert {entry.id for entry in result.left_out} >= {'1', '2', '4', '5'}
    assert landmark_rmse(result.landmarks, run.landmarks) < 0.045


def test_plazas_beacons_come_from_ranges_alone():
    plaza = datasets.load_plaza()
    made = mapped(plaza).landmarks
    assert len(made) == 4
    assert landmark_rmse(made, plaza.landmarks) < 0.3


def test_a_drive_that_checks_nothing_says_so():
    result = make_map([anonymous_data.load_utc().log()])
    assert 'its shape is undetermined' in result.landmarks.doubt
