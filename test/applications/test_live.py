import logging

import pytest

from aladin_mhe import read_grid, read_map
from aladin_mhe.applications.live import (
    LIVE_ARGUMENTS,
    WORKER_ARGUMENTS,
    describe_live,
    describe_workers,
)
from aladin_mhe.bringup.arguments import Parent
from aladin_mhe.errors import AladinMheError
from aladin_mhe.io.maps.grid_files import write_grid
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.scenery import room

MAP = str(shipped(EXAMPLE_MAP))


def with_defaults(arguments, given):
    assert given.keys() <= arguments.keys()
    return {name: default for name, (default, _) in arguments.items()} | given


ALONE = Parent()


def live(parent=ALONE, **given):
    return describe_live(with_defaults(LIVE_ARGUMENTS, given), parent)


def test_with_no_arguments_only_a_simulation_takes_the_example_map():
    estimator, *workers = live()
    assert estimator.parameters == {} and len(workers) == 4
    assert live(sim='true')[0].parameters == {'map': MAP}


@pytest.fixture
def grid(tmp_path):
    return str(write_grid(room(read_map(MAP)).grid, tmp_path / 'grid.yaml'))


def simulated(*settings, **given):
    processes = live(Parent('', settings), sim='true', workers='inline', **given)
    return {process.name.removeprefix('simulated_'): process.parameters for process in processes}


def test_the_simulation_has_the_lidar_that_the_settings_describe():
    nodes = simulated(('sensor.topic', 'scan'), ('sensor.min_intensity', 900), ('sensor.x', 0.2))
    assert nodes.keys() == {'aladin_mhe', 'robot', 'lidar', 'driver'}
    assert nodes['lidar']['map'] == nodes['aladin_mhe']['map']
    assert nodes['lidar']['post_intensity'] > 900 and nodes['lidar']['x'] == 0.2


def test_the_simulated_lidar_sees_the_users_grid_or_a_room_that_comes_with_one(grid):
    assert all(own['grid'] == grid for own in simulated(map=grid).values())
    assert {'sensor', 'lidar'} <= simulated(landmarks=MAP, grid=grid).keys()
    for nodes in (simulated(sensor='walls'), simulated(('sensor.type', 'LaserScan'))):
        assert 'map' not in nodes['aladin_mhe'] and 'sensor' not in nodes
        assert read_grid(nodes['aladin_mhe']['grid']) == room(read_map(nodes['lidar']['map'])).grid


def test_arguments_override_the_section_of_their_namespace(tmp_path, caplog):
    file = tmp_path / 'fleet.yaml'
    file.write_text(
        f'/one/aladin_mhe: {{ros__parameters: {{horizon: 10, subwindows: 5, map: "{MAP}"}}}}\n'
        '/two/aladin_mhe: {ros__parameters: {horizon: 20}}\n'
    )
    with caplog.at_level(logging.INFO, 'aladin_mhe'):
        estimator, *workers = live(params_file=str(file), namespace='one', subwindows='2')
    assert estimator.parameters == {'horizon': 10, 'subwindows': 2, 'map': MAP}
    assert len(workers) == 2
    assert 'example map' not in caplog.text


def test_sim_adds_a_robot_on_the_same_map_in_the_same_namespace():
    _, *robot = live(sim='True', workers='inline', namespace='one')
    assert len(robot) == 3
    assert all((p.parameters['map'], p.namespace) == (MAP, 'one') for p in robot)


@pytest.mark.parametrize(
    ('given', 'words'),
    [
        ({'map': 'absent.csv'}, 'absent.csv'),
        ({'params_file': 'absent.yaml'}, 'absent.yaml'),
        ({'subwindows': '0'}, '^subwindows must be between'),
        ({'workers': '4'}, '^workers must be one of'),
        ({'sim': 'maybe'}, '^sim must be true or false'),
        ({'sim': 'true', 'use_sim_time': 'true'}, 'wall time'),
    ],
)
def test_a_wrong_argument_is_named(given, words):
    with pytest.raises(AladinMheError, match=words):
        live(**given)


def test_workers_alone_match_the_estimators_by_default():
    values = with_defaults(WORKER_ARGUMENTS, {})
    assert describe_workers(values, ALONE) == live()[1:]


@pytest.mark.parametrize(
    ('pushed', 'argument', 'namespace'),
    [
        ('/robot_1', 'robot_1', '/robot_1'),
        ('/fleet/robot_1', '', '/fleet/robot_1'),
        ('/fleet', 'robot_1', '/fleet/robot_1'),
        ('/robot_10', 'robot_1', '/robot_10/robot_1'),
        ('/fleet', '/robot_1', '/robot_1'),
        ('/', 'robot_1', 'robot_1'),
    ],
)
def test_a_namespace_that_the_parent_has_pushed_counts_once(pushed, argument, namespace):
    assert {p.namespace for p in live(Parent(pushed), namespace=argument)} == {namespace}


def test_nav2s_grid_displaces_no_landmarks_and_its_parameters_are_not_ours(tmp_path, grid):
    nav2, ours = tmp_path / 'nav2.yaml', tmp_path / 'ours.yaml'
    nav2.write_text('manager: {ros__parameters: {autostart: false}}\n')
    ours.write_text(f'/**: {{ros__parameters: {{map: "{MAP}"}}}}\n')
    beside_nav2 = {'map': str(grid), 'params_file': str(nav2)}
    assert live(**beside_nav2, landmarks=MAP)[0].parameters == {'map': MAP}
    assert live(**beside_nav2, aladin_params_file=str(ours))[0].parameters == {'map': MAP}
    assert live(**beside_nav2)[0].parameters == {'grid': grid}
    assert live(map=MAP, grid=grid)[0].parameters == {'map': MAP, 'grid': grid}
    nav2.write_text('alladin_mhe: {ros__parameters: {autostart: false}}\n')
    with pytest.raises(AladinMheError, match='only for /alladin_mhe'):
        live(params_file=str(nav2))


def test_of_the_parents_parameters_only_valid_settings_count_and_arguments_override_them(tmp_path):
    (tmp_path / 'all.yaml').write_text('/**: {ros__parameters: {wheel_radius: 0.1, gate: 4}}')
    pairs = {'robot_name': 'r1', 'variant': 'waffle', 'horizon': 9, 'subwindows': 3}.items()
    parent = Parent('', [*pairs, str(tmp_path / 'all.yaml')])
    estimator, *_ = live(parent, subwindows='2', map=MAP)
    assert estimator.parameters == {'map': MAP, 'horizon': 9, 'subwindows': 2, 'gate': 4.0}


def test_commands_as_odometry_are_heard_where_the_simulation_sends_them():
    estimator, *_ = live(Parent('', [('odometry_type', 'Twist')]), sim='true')
    assert estimator.parameters['odometry_topic'] == 'simulation/drive'
