"""What localization.launch.py starts, from the arguments and the parameter file of Nav2."""

import dataclasses
import logging
from pathlib import Path
from typing import Any

from aladin_mhe.applications.arguments import (
    ESTIMATOR_ARGUMENTS,
    errors_in_launch_terms,
    estimator_parameters,
)
from aladin_mhe.applications.estimator import estimator_processes
from aladin_mhe.bringup.arguments import Arguments, Parent, Values, flag
from aladin_mhe.bringup.processes import Node
from aladin_mhe.io.parameter_files import NODE_NAME, Given, node_entries
from aladin_mhe.io.parameters import checked_parameters, is_true, to_settings, unquoted
from aladin_mhe.io.sensors import wall_sensors
from aladin_mhe.io.walls import with_walls
from aladin_mhe.settings.sensors import WALLS

logger = logging.getLogger('aladin_mhe')

LOCALIZATION_ARGUMENTS: Arguments = {
    **ESTIMATOR_ARGUMENTS,
    'map': ('', 'The occupancy grid that the map server serves. Overrides the parameter file.'),
    'params_file': ('', "Nav2's parameter file, as it is. A section aladin_mhe may be added."),
    'namespace': ('', 'Namespace of every node.'),
    'use_sim_time': ('false', 'Whether to follow /clock.'),
    'autostart': ('true', 'false leaves the map server waiting for its lifecycle manager.'),
    'use_respawn': ('false', 'Whether a node that dies is started again.'),
    'log_level': ('info', 'Of every node.'),
    'use_composition': ('false', 'Has no effect: each node is a process of its own.'),
    'container_name': ('', 'Has no effect.'),
}

# AMCL's parameters, each with the setting that takes its value.
_SETTINGS = {
    'global_frame_id': 'map_frame',
    'odom_frame_id': 'odom_frame',
    'base_frame_id': 'base_frame',
    'tf_broadcast': 'publish_tf',
    'transform_tolerance': 'transform_tolerance',
}
_LIDAR_SETTINGS = {'scan_topic': f'{WALLS}.topic', 'map_topic': 'map_topic'}
_AMCL_DEFAULTS = [Given('base_frame_id', 'base_footprint'), Given('transform_tolerance', 1.0)]
_POSE = ('initial_pose.x', 'initial_pose.y', 'initial_pose.yaw')
_OF_MAP_SERVER = ('yaml_filename', 'topic_name', 'frame_id')

Section = dict[str, Given]


@errors_in_launch_terms()
def describe_localization(values: Values, parent: Parent) -> list[Node]:
    """The processes of localization.launch.py."""
    namespace, file = parent.resolve(values['namespace']), values['params_file']

    def section(node: str) -> Section:
        entries = node_entries(Path(file), namespace, node) if file else []
        return {entry.key: entry._replace(value=parent.expand(entry.value)) for entry in entries}

    # The estimator takes the grid from the map server, as AMCL does.
    arguments = {**values, 'map': '', 'params_file': file if section(NODE_NAME) else ''}
    own = estimator_parameters(arguments, parent, namespace)
    taken = _from_amcl(section('amcl'), own) | _odometry_topic(section('bt_navigator'))
    estimator, *workers = estimator_processes(taken | own | {'replace_amcl': True}, namespace)

    served = {key: e.value for key, e in section('map_server').items() if key in _OF_MAP_SERVER}
    served['yaml_filename'] = unquoted(values['map']) or served.get('yaml_filename', '')
    managed = {'autostart': flag(values, 'autostart'), 'node_names': ['map_server']}
    clock, respawn = {'use_sim_time': flag(values, 'use_sim_time')}, flag(values, 'use_respawn')
    server = Node('map_server', 'map_server', served | clock, namespace, respawn, 'nav2_map_server')
    manager = Node(
        'lifecycle_manager_localization',  # the name that RViz's Nav2 panel calls
        'lifecycle_manager',
        managed | clock,
        namespace,
        package='nav2_lifecycle_manager',
    )
    nodes = [server, manager, dataclasses.replace(estimator, respawn=respawn), *workers]
    return [dataclasses.replace(node, log_level=values['log_level']) for node in nodes]


def _from_amcl(amcl: Section, own: dict[str, Any]) -> dict[str, Any]:
    """The settings that AMCL's section gives, for an estimator that has these of its `own`."""
    if not amcl:
        return {}
    has_plain_lidar = wall_sensors(with_walls(to_settings(own))) == [WALLS]
    names = _SETTINGS | (_LIDAR_SETTINGS if has_plain_lidar else {})
    entries = (*_AMCL_DEFAULTS, *amcl.values())
    given = [entry._replace(key=names[entry.key]) for entry in entries if entry.key in names]
    used = {*names, 'set_initial_pose', 'use_sim_time'}
    if (wanted := amcl.get('set_initial_pose')) and is_true(wanted.value):
        pose = [amcl[key].value if key in amcl else 0.0 for key in _POSE]
        given.append(Given('initial_pose', pose, wanted.place))
        used.update(_POSE)
    if ignored := [key for key, entry in amcl.items() if key not in used and not entry.shared]:
        logger.info("these of AMCL's parameters are ignored: %s", ', '.join(ignored))
    return checked_parameters(given)


def _odometry_topic(navigator: Section) -> dict[str, Any]:
    """AMCL reads odometry from tf, so only Nav2's other nodes name its topic."""
    entry = navigator.get('odom_topic')
    if not entry or entry.value == '/odom':  # as Nav2's files have it, even for a namespace
        return {}
    return checked_parameters([entry._replace(key='odometry_topic')])
