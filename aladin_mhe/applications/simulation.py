"""What a simulation shows the estimator, and the processes of the built-in one."""

import hashlib
import logging
from collections.abc import Mapping
from typing import Any, NamedTuple

from aladin_mhe.bringup.processes import Node, Process
from aladin_mhe.cache import cache_dir, locked
from aladin_mhe.errors import SettingsError
from aladin_mhe.io.commands import DRIVE_TOPIC
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.maps.grid_files import write_grid
from aladin_mhe.io.messages import names
from aladin_mhe.io.parameters import read_parameters, to_settings
from aladin_mhe.io.sensors import all_sensors, wall_sensors
from aladin_mhe.io.walls import reads_scans, with_walls
from aladin_mhe.settings import Settings
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.fixes import FIX_TOPIC
from aladin_mhe.simulation.scenery import room
from aladin_mhe.simulation.tags import sensor_parameters

logger = logging.getLogger('aladin_mhe')

SENSORS = ('landmarks', 'lidar', 'walls')
SENSOR_HELP = 'landmarks with ids, lidar for poles in scans and a gyro, or walls for a grid'
LIDAR_MAP = 'worlds/lidar_map.csv'
"""The example map looks much the same after half a turn, unless its ids are seen."""
LIDAR_SETTINGS = 'config/examples/gazebo.yaml'


class Scene(NamedTuple):
    parameters: dict[str, Any]
    """The estimator's, with all that it needs to hear the simulation."""
    world: dict[str, str]
    """The `map` and `grid` of the simulation's own nodes. With no grid, they make a room."""
    lidars: list[dict[str, Any]]
    """The further parameters of each lidar."""
    has_sightings: bool


def set_scene(parameters: Mapping[str, Any], sensor: str = 'landmarks') -> Scene:
    """The world and the sensors for an estimator with these `parameters`, and one of SENSORS."""
    if sensor not in SENSORS:
        raise SettingsError(f'sensor must be one of {", ".join(SENSORS)}, not {sensor!r}')
    heard = {
        **(read_parameters(shipped(LIDAR_SETTINGS)) if sensor == 'lidar' else {}),
        **parameters,
    }
    given = to_settings(heard)
    spelt = with_walls(given)
    has_scans = any(reads_scans(given, name) for name in given.sensors)
    # With nothing else said, a robot waits for a grid, but a simulation shows landmarks.
    asks_for_walls = has_scans or any(key.startswith(('walls.', 'map')) for key in given.given)
    on_walls = sensor == 'walls' or spelt.grid or (spelt.map_topic and asks_for_walls)
    world = {key: path for key in ('map', 'grid') if (path := getattr(spelt, key))}
    if not world:
        world['map'] = str(shipped(LIDAR_MAP if on_walls or has_scans else EXAMPLE_MAP))
        logger.info('no map was given, so this is the example map, %s', world['map'])
    if not on_walls:
        heard['map'] = world['map']
    elif not spelt.grid:
        heard['grid'] = _grid_of_room(world['map'])
    settings = with_walls(to_settings(heard))
    sighting = names.sighting_sensors(settings) if settings.map else []
    if has_sightings := not all(reads_scans(settings, name) for name in sighting):
        heard = sensor_parameters(read_map(settings.map)) | heard
    topic, kind = names.odometry_source(settings)
    if (topic.lstrip('/'), kind) == ('cmd_vel', names.TWIST):  # which no simulation publishes
        heard['odometry_topic'] = DRIVE_TOPIC
    poles = [name for name in sighting if reads_scans(settings, name)]
    lidars = [_lidar(settings, name) for name in (*wall_sensors(settings), *poles)]
    return Scene(heard, world, list({own['topic']: own for own in lidars}.values()), has_sightings)


def simulation_node(role: str, parameters: Mapping[str, Any], namespace: str = '') -> Node:
    """The built-in `robot`, landmark `sensor`, `lidar` or route `driver`."""
    module = f'aladin_mhe.ros.{role.partition("_")[0]}_node'
    return Node(f'simulated_{role}', module, parameters, namespace)


def robot_processes(scene: Scene, namespace: str = '') -> list[Process]:
    """The built-in robot, then its sensors and its driver.

    It has a gyro and fixes if the estimator's parameters name their topics.
    """
    has_gyro = scene.parameters.get('imu_topic', '').lstrip('/') == 'imu'
    has_fixes = scene.parameters.get('fix.topic', '').lstrip('/') == FIX_TOPIC
    roles: dict[str, dict[str, Any]] = {'robot': {'gyro': True} if has_gyro else {}}
    if scene.has_sightings or has_fixes:
        roles['sensor'] = {'fixes': True} if has_fixes else {}
    for index, own in enumerate(scene.lidars):
        roles[f'lidar_{index}' if index else 'lidar'] = own | {'seed': index}
    roles['driver'] = {}
    return [simulation_node(role, scene.world | own, namespace) for role, own in roles.items()]


def _lidar(settings: Settings, sensor: str) -> dict[str, Any]:
    """One that is mounted, and sees posts, as the estimator expects."""
    own = all_sensors(settings)[sensor]
    posts = {'post_radius': own.landmark_radius, 'post_intensity': 2.0 * own.min_intensity}
    mounted = {'topic': names.sensor_source(settings, sensor).topic, 'x': own.x, 'y': own.y}
    return mounted | {'yaw': own.yaw} | {key: value for key, value in posts.items() if value}


def _grid_of_room(map_path: str) -> str:
    grid = room(read_map(map_path)).grid
    name = hashlib.sha256(grid.cells.tobytes() + repr(grid.origin).encode()).hexdigest()[:12]
    path = cache_dir() / 'worlds' / f'{name}.yaml'
    with locked(path):
        if not path.is_file():
            write_grid(grid, path)
    logger.info('the grid of the simulated room is %s', path)
    return str(path)
