"""What follows from the maps and the scans that the settings name."""

import pytest

from aladin_mhe import OccupancyGrid, Settings
from aladin_mhe.errors import SettingsError
from aladin_mhe.io.maps.grid_files import write_grid
from aladin_mhe.io.messages.names import live_sensors, sensor_source
from aladin_mhe.io.parameters import read_settings
from aladin_mhe.io.walls import with_walls

SCAN = {'type': 'LaserScan'}
TWO = {'sensors': ['front', 'rear'], 'front': SCAN, 'rear': SCAN | {'topic': 'aft'}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_grid(OccupancyGrid([[0, 100]], 0.05), tmp_path / 'grid.yaml')


@pytest.mark.parametrize(
    ('given', 'map_topic', 'heard'),
    [
        ({}, 'map', {'walls': 'scan'}),
        ({'map': 'grid.yaml'}, '', {'walls': 'scan'}),
        ({'map': 'grid.yaml', 'sensor.topic': 'laser'}, '', {'sensor': 'laser'}),
        ({'map': 'grid.yaml', 'fix.topic': 'gps'}, '', {'walls': 'scan', 'fix': 'gps'}),
        ({'map': 'grid.yaml', **TWO}, '', {'front': 'front/scan', 'rear': 'aft'}),
        (TWO, 'map', {'front': 'front/scan', 'rear': 'aft'}),
        ({'map': 'a.csv'}, '', {'sensor': 'landmarks'}),
        ({'map': 'a.csv', 'sensor': SCAN}, '', {'sensor': 'scan'}),
        ({'map': 'a.csv', 'grid': 'grid.yaml'}, '', {'sensor': 'landmarks', 'walls': 'scan'}),
        ({'map': 'a.csv', 'walls.topic': 'b'}, 'map', {'sensor': 'landmarks', 'walls': 'b'}),
        (
            {'map': 'a.csv', 'grid': 'grid.yaml', 'sensor': SCAN | {'topic': 'laser'}},
            '',
            {'sensor': 'laser', 'sensor_walls': 'laser'},
        ),
        ({'fix.topic': 'gps'}, '', {'fix': 'gps'}),
    ],
)
def test_each_sensor_is_heard_where_a_user_expects(given, map_topic, heard):
    settings = with_walls(Settings().updated(given))
    assert {name: sensor_source(settings, name).topic for name in live_sensors(settings)} == heard
    assert settings.map_topic == map_topic
    assert with_walls(settings) == settings


def test_a_lidar_that_also_sees_poles_keeps_its_mounting_on_walls():
    given = {'map': 'a.csv', 'grid': 'grid.yaml', 'sensor': SCAN | {'x': 0.2, 'frame': 'mast'}}
    own = with_walls(Settings().updated(given)).by_sensor['sensor_walls']
    assert (own.model, own.x, own.frame) == ('walls', 0.2, 'mast')


def test_landmarks_with_no_map_and_two_grids_are_refused():
    with pytest.raises(SettingsError, match='no map'):
        live_sensors(with_walls(Settings().updated({'sensor.landmark_radius': 0.05})))
    with pytest.raises(SettingsError, match='two grids'):
        with_walls(Settings(map='grid.yaml', grid='other.yaml'))


def test_a_grid_is_found_beside_its_parameter_file(tmp_path, monkeypatch):
    (tmp_path / 'robot.yaml').write_text('/**: {ros__parameters: {grid: grid.yaml}}')
    monkeypatch.chdir('/')
    assert read_settings(tmp_path / 'robot.yaml').grid == str(tmp_path / 'grid.yaml')
