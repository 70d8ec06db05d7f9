"""From what users say of maps and scans, to the settings with which lidars follow walls."""

import logging
from pathlib import Path
from typing import Any

from aladin_mhe.errors import SettingsError
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.maps.grid_files import is_grid_file, read_grid
from aladin_mhe.io.messages.names import SCAN, asks_for_fixes, sensor_source
from aladin_mhe.io.sensors import NONE, sees_landmarks
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import WALLS

logger = logging.getLogger('aladin_mhe')

_SOURCE_AND_MOUNTING = ('topic', 'frame', 'x', 'y', 'yaw')


def with_walls(settings: Settings) -> Settings:
    """The same settings, spelt out. A second call changes nothing.

    `map` then names only landmarks, `grid` or `map_topic` says where any grid comes from, and
    each lidar has a sensor whose model is `walls`.
    """
    if settings.map and is_grid_file(settings.map):
        if settings.grid and Path(settings.grid).resolve() != Path(settings.map).resolve():
            raise SettingsError(f'two grids are given, {settings.map} and {settings.grid}')
        settings = settings.updated({'map': '', 'grid': settings.map})
    own = settings.built_in.get(WALLS)
    if own and own.topic == NONE:
        return settings
    is_named = bool(own and own.topic) or any(s.model == WALLS for s in settings.by_sensor.values())
    if not (settings.grid or settings.map_topic):
        if not is_named and (settings.map or _has_other_means(settings)):
            return settings
        settings = settings.updated({'map_topic': 'map'})
    return settings if is_named else settings.updated(_lidars_among_sensors(settings))


def without_walls(settings: Settings) -> Settings:
    """For the commands that work on landmarks alone."""
    return settings.updated({'grid': '', 'map_topic': ''})


def read_maps(settings: Settings) -> tuple[LandmarkMap, OccupancyGrid | None]:
    """The files that the settings from `with_walls` name."""
    landmarks = read_map(settings.map) if settings.map else LandmarkMap({})
    if landmarks.doubt:
        logger.warning('the map %s is doubtful: %s', settings.map, landmarks.doubt)
    return landmarks, read_grid(settings.grid) if settings.grid else None


def reads_scans(settings: Settings, sensor: str) -> bool:
    own = settings.by_sensor[sensor]
    has_poles = not own.type and bool(own.landmark_radius or own.min_intensity)
    return has_poles or sensor_source(settings, sensor).type == SCAN


def _has_other_means(settings: Settings) -> bool:
    """Whether the settings describe fixes or landmarks, so that no grid is to be waited for."""
    return asks_for_fixes(settings) or any(
        own.model
        or own.landmark_radius
        or own.min_intensity
        or ((own.topic or own.type) and not reads_scans(settings, name))
        for name, own in settings.by_sensor.items()
    )


def _lidars_among_sensors(settings: Settings) -> dict[str, Any]:
    """Without landmarks a lidar turns to walls. With them, it gains a second sensor for walls."""
    seeing = {name: own for name, own in settings.by_sensor.items() if sees_landmarks(own)}
    if not settings.map:
        described = {key.partition('.')[0] for key in settings.given}
        return {
            f'{name}.model': WALLS
            for name, own in seeing.items()
            if name in described and (reads_scans(settings, name) or not own.type)
        }
    lidars = [name for name in seeing if reads_scans(settings, name)]
    changes: dict[str, Any] = {'sensors': [*settings.sensors, *(f'{n}_{WALLS}' for n in lidars)]}
    for name in lidars:
        copied = {key: getattr(seeing[name], key) for key in _SOURCE_AND_MOUNTING}
        changes[f'{name}_{WALLS}'] = {'model': WALLS, **copied}
    return changes
