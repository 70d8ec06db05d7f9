"""The example of docs/sensor-models.md, run from a package of its own."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.aids import START, replayed, run_messages
from support.bags import cloud, write_bag

from aladin_mhe import AladinMheError, Estimator, Settings, Sighting, read_map, read_settings
from aladin_mhe.cli.main import main
from aladin_mhe.simulation.scenario import simulate

PAGE = (Path(__file__).parents[2] / 'docs' / 'sensor-models.md').read_text()
REPLAY, TUNE = (shlex.split(line) for line in re.findall(r'^aladin-mhe (.*)', PAGE, re.MULTILINE))
ANCHORS = {1: (-4, -3, 2.5), 2: (4, -3, 1.5), 3: (4, 3, 3.0), 4: (-4, 3, 2.0)}
LOG = simulate(40.0, seed=1, landmarks=ANCHORS)
TILT, NOISE = 0.12, (0.06, 0.02, 0.01)

COMPASS = """
from aladin_mhe.models import Channel, SensorModel

class Compass(SensorModel):
    channels = (Channel('azimuth', 'rad', 0.05, is_angle=True),)
    fields = ('deviation',)
    least_landmarks = 0

    def residual(self, sensor, landmark, measured, calibration):
        return [sensor.yaw + measured.deviation - measured.azimuth]
"""
RADAR = """
import casadi as ca
from aladin_mhe.models import Channel, SensorModel

class Radar(SensorModel):
    channels = (Channel('range', 'm', 0.05), Channel('bearing', 'rad', 0.02, is_angle=True))
    least_landmarks = 0

    def residual(self, sensor, landmark, measured, calibration):
        distance, bearing = ca.hypot(sensor.x, sensor.y), ca.atan2(sensor.y, sensor.x)
        return [distance - measured.range, bearing - measured.bearing]
"""
MAGNETOMETER = """
import casadi as ca
import numpy as np
from aladin_mhe.models import Channel, SensorModel

AXIS = np.linspace(-10.0, 10.0, 21)
STRENGTH = ca.interpolant('strength', 'linear', [AXIS, AXIS], np.tile(AXIS**3, len(AXIS)))

class Magnetometer(SensorModel):
    channels = (Channel('strength', 'uT', 0.5),)
    least_landmarks = 0

    def residual(self, sensor, landmark, measured, calibration):
        return [STRENGTH(ca.vertcat(sensor.x, sensor.y)) - measured.strength]
"""
DIAL = """
from aladin_mhe.models import Calibration, Channel, SensorModel

class Dial(SensorModel):
    channels = (Channel('east', 'm', 0.05),)
    calibration = tuple(Calibration(f'bias_{k}', 0.0, 0.001) for k in range(48))
    least_landmarks = 0

    def residual(self, sensor, landmark, measured, calibration):
        biases = sum(getattr(calibration, value.name) for value in self.calibration)
        return [sensor.x + sensor.turn + biases - measured.east]

class Larger(Dial):
    calibration = (*Dial.calibration, Calibration('one_more', 0.0, 1.0))
"""


def readings():
    random = np.random.default_rng(0)
    for time, x, y, yaw in LOG.truth()[::4]:
        antenna = Rotation.from_euler('ZY', (yaw, -TILT))
        ahead, left, up = antenna.inv().apply(np.subtract(list(ANCHORS.values()), (x, y, 0))).T
        level = np.hypot(ahead, left)
        true = np.column_stack(
            [np.hypot(level, up), np.arctan2(left, ahead), np.arctan2(up, level)]
        )
        yield time, np.column_stack([list(ANCHORS), random.normal(true, NOISE)])


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    (tmp_path / 'my_robot').mkdir()
    (tmp_path / 'my_robot/radio.py').write_text(re.search(r'```python\n(.*?)```', PAGE, re.S)[1])
    (tmp_path / 'my_compass.py').write_text(COMPASS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    header = re.search(r'```csv\n(.*)', PAGE)[1]
    rows = [(time, *row) for time, frame in readings() for row in frame]
    path = LOG.write(tmp_path / 'my_log') / 'observations.csv'
    np.savetxt(path, rows, '%.6f', ',', header=header, comments='')


def assert_finds_pose_and_tilt(summary):
    assert summary['position_rmse'] < 0.04 and summary['steps'] > 390
    assert summary['calibration']['sensor.tilt'] == pytest.approx(TILT, abs=0.005)


def test_the_example_replays_a_csv_folder():
    assert main(REPLAY) == 0
    assert_finds_pose_and_tilt(json.loads(Path('result/summary.json').read_text()))
    assert 'elevation' in Path('result/report.html').read_text()


def test_the_example_replays_point_clouds(tmp_path):
    names = ('id', 'range', 'bearing', 'elevation')
    clouds = [(START + t, '/radio', cloud(START + t, rows, names=names)) for t, rows in readings()]
    bag = write_bag(tmp_path / 'bag', run_messages(LOG, clouds, landmarks=False))
    settings = {'map': 'my_log/landmarks.csv', 'sensor.model': 'my_robot.radio:TiltedRadio'}
    assert_finds_pose_and_tilt(replayed(bag, tmp_path, settings))


def test_tune_finds_the_examples_noise_and_tilt():
    assert main(TUNE) == 0
    sensor = read_settings(Path('tuned.yaml')).by_sensor['sensor']
    assert sensor.tilt == pytest.approx(TILT, abs=0.005)
    found = sensor.range_noise, sensor.bearing_noise, sensor.elevation_noise
    assert found == pytest.approx(NOISE, rel=0.3)


@pytest.mark.parametrize('form', ['csv', 'bag'])
def test_a_model_with_a_field_and_no_landmarks_needs_no_ids_and_no_map(tmp_path, form):
    time, _, _, yaw = LOG.truth()[::4].T
    deviation = 0.5 * np.sin(time)
    rows = np.column_stack([np.random.default_rng(0).normal(yaw + deviation, 0.05), deviation])
    log, names = tmp_path / 'my_log', ('azimuth', 'deviation')
    (log / 'landmarks.csv').unlink()
    header = ','.join(['time', *names])
    np.savetxt(log / 'observations.csv', np.column_stack([time, rows]), '%f', ',', header=header)
    if form == 'bag':
        stamped = zip(START + time, rows, strict=True)
        clouds = [(t, '/compass', cloud(t, [row], names=names)) for t, row in stamped]
        log = write_bag(tmp_path / 'bag', run_messages(LOG, clouds, landmarks=False))
    settings = {'sensor.model': 'my_compass:Compass', 'initial_pose': LOG.initial_pose}
    summary = replayed(log, tmp_path, settings)
    assert summary['yaw_rmse'] < 0.03 and summary['sightings_used'] > 190


def test_a_range_and_bearing_of_no_landmark_can_come_as_a_sighting(tmp_path):
    (tmp_path / 'my_radar.py').write_text(RADAR)
    settings = Settings().updated({'sensor.model': 'my_radar:Radar'})
    estimator = Estimator({}, settings, initial_pose=(3.1, 3.9, 0.0))
    for k in range(20):
        estimator.add_odometry(k / 10, 0.0, 0.0)
        estimator.add_sightings(k / 10, [Sighting('', 5.0, np.arctan2(4, 3))])
    assert estimator.advance(1.9)[-1].pose[:2] == pytest.approx((3, 4), abs=0.1)


def test_a_model_reads_a_table_through_an_interpolant(tmp_path):
    (tmp_path / 'my_magnetometer.py').write_text(MAGNETOMETER)
    settings = Settings().updated({'sensor.model': 'my_magnetometer:Magnetometer'})
    estimator = Estimator({}, settings, initial_pose=(3.4, 1.0, 0.0))
    for k in range(20):
        estimator.add_odometry(k / 10, 0.0, 0.0)
        estimator.add_sightings(k / 10, [{'strength': (3**3 + 4**3) / 2}])
    assert estimator.advance(1.9)[-1].pose[:2] == pytest.approx((3.5, 1.0), abs=0.01)


def test_the_most_calibration_values_fit_the_kernel_and_more_are_refused(tmp_path):
    (tmp_path / 'my_dial.py').write_text(DIAL)
    settings = Settings().updated({'sensor.model': 'my_dial:Dial'})
    estimator = Estimator({}, settings, initial_pose=(3.4, 1.0, 0.0))
    for k in range(20):
        estimator.add_odometry(k / 10, 0.0, 0.0)
        estimator.add_sightings(k / 10, [{'east': 3.5}])
    assert estimator.advance(1.9)[-1].x == pytest.approx(3.5, abs=0.02)
    with pytest.raises(AladinMheError, match='48 calibration values'):
        Settings().updated({'sensor.model': 'my_dial:Larger'})


def test_the_example_makes_a_map_with_heights():
    start = [str(value) for value in LOG.initial_pose]
    model = '--set', 'sensor.model=my_robot.radio:TiltedRadio'
    assert main(['map', 'my_log', *model, '--initial-pose', *start, '--output', 'site']) == 0
    made = read_map('site/landmarks.csv')
    assert np.array(list(made.values())) == pytest.approx(np.array([*ANCHORS.values()]), abs=0.1)
