"""What the nodes of a simulation share: a map, and settings that are checked once."""

import dataclasses
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from aladin_mhe.errors import SettingsError
from aladin_mhe.grid import OccupancyGrid
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.maps.grid_files import read_grid
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.ros.common.parameters import settings_among
from aladin_mhe.settings import unknown_key
from aladin_mhe.settings.declare import check_fields, declared, setting
from aladin_mhe.simulation.route import Route, route_within

MAP_FRAME, ODOM_FRAME, BASE_FRAME = 'map', 'odom', 'base_link'
QUEUE_DEPTH = 50


@dataclasses.dataclass(frozen=True, kw_only=True)
class MapSettings:
    map: str = setting('', 'The landmark map, a CSV or YAML file.')
    grid: str = setting('', 'An occupancy grid, among whose walls the robot then drives.')

    def __post_init__(self) -> None:
        check_fields(self)


S = TypeVar('S', bound=MapSettings)


class SimulationNode(Node):
    landmarks: LandmarkMap
    grid: OccupancyGrid | None

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)

    def configure(self, group: type[S]) -> S:
        """Check the parameters against `group`, declare them read-only, and read the maps."""
        known = dict(declared(group))
        given: dict[str, Any] = settings_among(list(self.get_parameters_by_prefix('').values()))
        for key in given:
            if key not in known:
                raise unknown_key(key, list(known))
            self.undeclare_parameter(key)
        settings = group(**given)
        for key, entry in known.items():
            descriptor = ParameterDescriptor(description=entry.description, read_only=True)
            self.declare_parameter(key, getattr(settings, key), descriptor, ignore_override=True)
        if not (settings.map or settings.grid):
            raise SettingsError(f'{self.get_name()} has no map: give -p map:=FILE')
        self.landmarks = read_map(settings.map) if settings.map else LandmarkMap({})
        self.grid = read_grid(settings.grid) if settings.grid else None
        return settings

    def route(self) -> Route:
        return route_within(self.grid) if self.grid else Route(self.landmarks)
