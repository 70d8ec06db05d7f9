"""A map has its true size, or says how far off that may be."""

import numpy as np
import pytest
from support.mapping import QUICK, drive

from aladin_mhe import Estimator, LandmarkMap, Settings
from aladin_mhe.mapping import make_map
from benchmarks.mapping_scores import share_inside, size_error
from benchmarks.mapping_site import simulate_circles


def test_noise_on_a_steady_speed_is_not_taken_for_signal():
    circles = simulate_circles(600.0)
    result = make_map([circles.log()], QUICK.updated({'speed_bias_prior': 0.05}))
    assert size_error(result.landmarks, circles.landmarks) == pytest.approx(0, abs=0.005)
    assert result.parameters['speed_scale'] == pytest.approx(1, abs=0.01)
    assert not result.warnings


def test_nor_does_the_estimator_take_it_so():
    circles = simulate_circles(600.0)
    estimator = Estimator(circles.landmarks, Settings(), initial_pose=circles.initial_pose)
    for _ in circles.log().run(estimator):
        pass
    scale, deviation = estimator.calibration['speed_scale']
    assert scale == pytest.approx(1, abs=0.015)
    assert deviation > 0.025  # a steady speed does not tell the scale from the bias


@pytest.mark.parametrize(
    'told', [{'sensor.kind': 'lidar'}, {'sensor.type': 'sensor_msgs/LaserScan'}], ids=str
)
def test_a_lidar_measures_true_metres(told):
    circles = simulate_circles(60.0)
    circles.odometry[:, 1] *= 1.04
    made = make_map([circles.log()], QUICK.updated(told)).landmarks
    assert size_error(made, circles.landmarks) == pytest.approx(0, abs=0.003)


def test_the_ellipses_and_the_pose_cover_a_size_that_the_log_cannot_tell(tmp_path):
    run, log = drive(tmp_path, 60.0, range_scale=1.06)
    settings = QUICK.updated({'initial_pose': run.initial_pose})
    made = make_map([log], settings).landmarks
    assert size_error(made, run.landmarks) > 0.02
    assert share_inside(made, run.landmarks) >= 0.85
    steps = list(run.track(Estimator(made, settings)))
    errors = [(np.subtract(e.pose[:2], true[:2]), e.covariance[:2, :2]) for e, true in steps]
    assert np.mean([d @ np.linalg.solve(spread, d) < 5.99 for d, spread in errors]) > 0.85


def test_a_map_that_extends_a_doubtful_one_is_doubtful(tmp_path):
    run, log = drive(tmp_path, 20.0)
    result = make_map([log], QUICK, LandmarkMap(run.landmarks, doubt='its size is undetermined'))
    assert result.landmarks.doubt == 'it extends a doubtful map'
    assert any('its size is undetermined' in warning for warning in result.warnings)


@pytest.mark.parametrize(('side', 'seconds', 'is_open'), [(3, 20.0, True), (6, 40.0, False)])
def test_a_range_offset_that_a_short_drive_leaves_open_is_named(tmp_path, side, seconds, is_open):
    corners = [(x, y) for x in (-side - 1, side + 1) for y in (-side, side)]
    sensor = {'measures': 'range', 'max_range': 20.0, 'field_of_view': 6.3}
    _, log = drive(tmp_path, seconds, landmarks=dict(enumerate(corners, 1)), **sensor)
    log.sightings[:, 1] += 0.3
    made = make_map([log], QUICK.updated({'sensor.kind': 'radio'})).landmarks
    assert ('sensor.range_offset is undetermined' in made.doubt) == is_open
