"""The processes of the built-in simulation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aladin_mhe.bringup.processes import Node, Process
from aladin_mhe.io.commands import DRIVE_TOPIC
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.names import TWIST, odometry_source
from aladin_mhe.io.parameters import to_settings
from aladin_mhe.simulation.fixes import FIX_TOPIC
from aladin_mhe.simulation.tags import sensor_parameters


def simulation_node(role: str, parameters: Mapping[str, Any], namespace: str = '') -> Node:
    """The built-in `robot`, landmark `sensor` or route `driver`."""
    return Node(f'simulated_{role}', f'aladin_mhe.ros.{role}_node', parameters, namespace)


def with_simulated_inputs(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The estimator's `parameters`, with what it needs to hear the simulation on its map."""
    heard = {**sensor_parameters(read_map(Path(parameters['map']))), **parameters}
    topic, kind = odometry_source(to_settings(parameters))
    if (topic.lstrip('/'), kind) == ('cmd_vel', TWIST):  # which the simulation never publishes
        heard['odometry_topic'] = DRIVE_TOPIC
    return heard


def robot_processes(
    map_path: str, namespace: str = '', heard: Mapping[str, Any] | None = None
) -> list[Process]:
    """The built-in robot, driving a route among the landmarks of a map, and its sensor.

    It has a gyro and fixes if `heard`, the estimator's parameters, name their topics.
    """
    roles: dict[str, dict[str, bool]] = {'robot': {}, 'sensor': {}, 'driver': {}}
    if heard and heard.get('imu_topic', '').lstrip('/') == 'imu':
        roles['robot']['gyro'] = True
    if heard and heard.get('fix.topic', '').lstrip('/') == FIX_TOPIC:
        roles['sensor']['fixes'] = True
    return [
        simulation_node(role, {'map': map_path} | own, namespace) for role, own in roles.items()
    ]
