"""The distance field, and a model that reads it: the second example of docs/sensor-models.md."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, optimize

from aladin_mhe import Estimator, OccupancyGrid, Settings
from aladin_mhe.errors import SettingsError
from aladin_mhe.estimation.walls.field import GridField
from aladin_mhe.geometry import compose

PAGE = (Path(__file__).parents[2] / 'docs' / 'sensor-models.md').read_text()
EXAMPLE = re.findall(r'```python\n(.*?)```', PAGE, re.S)[1]
WIDTH, HEIGHT, CELL, SCALE = 6.0, 4.0, 0.05, 1.02
ROOM_IN_MAP = (500_000.0, -20.0, 0.7)
POSE = (2.0, 1.5, 0.3)  # in the room


def room():
    cells = np.pad(
        np.zeros((round(HEIGHT / CELL) - 1, round(WIDTH / CELL) - 1), int), 1, constant_values=100
    )
    return OccupancyGrid(cells, CELL, compose(ROOM_IN_MAP, (-CELL / 2, -CELL / 2, 0.0)))


def points(random, count=180):
    """On the room's walls, away from its corners, as the camera reports them."""
    along, side = random.uniform(0.1, 0.9, count), random.integers(2, size=count)
    upright = WIDTH * side + 1j * HEIGHT * along
    ends = np.where(np.arange(count) % 2, upright, WIDTH * along + 1j * HEIGHT * side)
    seen = SCALE * (ends - complex(*POSE[:2])) * np.exp(-1j * POSE[2])
    return random.normal(np.column_stack([seen.real, seen.imag]), 0.01)


@pytest.fixture
def camera(tmp_path, monkeypatch):
    (tmp_path / 'my_camera.py').write_text(EXAMPLE)
    monkeypatch.syspath_prepend(tmp_path)
    settings = {'sensor.model': 'my_camera:DepthCamera', 'sensor.calibrate_y_error': False}
    start = compose(ROOM_IN_MAP, np.add(POSE, (0.15, -0.1, 0.05)))
    return Estimator({}, Settings().updated(settings), grid=room(), initial_pose=start)


def after(estimator, frames):
    for k, frame in enumerate(frames):
        estimator.add_odometry(k / 10, 0.0, 0.0)
        estimator.add_frame(k / 10, frame, 'sensor')
    estimator.add_odometry(len(frames) / 10, 0.0, 0.0)
    return estimator.advance(len(frames) / 10)


@pytest.mark.parametrize('cell', [0.02, 0.05, 0.3])
def test_the_field_is_the_euclidean_distance_transform(cell):
    cells = 100 * (np.random.default_rng(0).random((70, 90)) < 0.002)
    field = GridField(OccupancyGrid(cells, cell))
    expected = cell * ndimage.distance_transform_edt(np.pad(cells, field.radius) == 0)
    reach = field.radius * cell
    assert field.values * field.quantum == pytest.approx(expected.clip(max=reach), abs=reach / 500)


def test_the_window_finds_the_robust_fit_of_every_reading(camera):
    random = np.random.default_rng(1)
    frames = [points(random) for _ in range(10)]
    for frame in frames:
        frame[:40] *= random.uniform(0.3, 0.8, (40, 1))  # on people
    seen = np.vstack(frames).view(complex).ravel()

    def distances(unknowns):
        x, y, yaw, scale = unknowns
        ends = complex(x, y) + np.exp(1j * yaw) * seen / scale
        return np.min([ends.real, ends.imag, WIDTH - ends.real, HEIGHT - ends.imag], axis=0)

    *pose, scale = optimize.least_squares(distances, (*POSE, 1), loss='cauchy', f_scale=0.05).x
    estimates = after(camera, frames)
    assert estimates[-1].pose == pytest.approx(compose(ROOM_IN_MAP, pose), abs=0.004)
    assert camera.calibration['sensor.depth_scale'][0] == pytest.approx(SCALE, abs=0.003)
    assert scale == pytest.approx(SCALE, abs=0.003)
    assert {len(frame.ids) for estimate in estimates for frame in estimate.innovations} == {1}


def test_a_long_frame_is_thinned_and_bad_ones_are_counted(camera):
    good = points(np.random.default_rng(2), 1000)
    good[:3, 0] = math.nan, math.inf, 1e30
    estimates = after(camera, [good, [[1.0, 2.0, 3.0]], 'text', [], good[0]])
    assert [len(scan.ends) for estimate in estimates for scan in estimate.scans] == [192]
    camera.add_sightings(0.5, [{'across': 1.0}])
    camera.add_scan(0.5, np.ones(90), 0.0, 0.01, sensor='sensor')
    counts = {'infinite_sighting': 3, 'invalid_frame': 4, 'unknown_sensor': 1}
    assert camera.counters.counts == counts


def test_a_frame_model_must_read_the_field(tmp_path, monkeypatch):
    (tmp_path / 'my_blind.py').write_text(EXAMPLE.replace('walls.distance(x, y)', 'x + y'))
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(SettingsError, match=r'must call walls\.distance once'):
        Estimator({}, Settings().updated({'sensor.model': 'my_blind:DepthCamera'}))
