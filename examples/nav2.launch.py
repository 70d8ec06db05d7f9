"""Nav2's bringup_launch.py with aladin_mhe in place of AMCL. Copy it into your robot's package.

    ros2 launch nav2.launch.py map:=grid.yaml params_file:=nav2_params.yaml

Every argument reaches both Nav2 and localization.launch.py.
"""

import os

from ament_index_python import get_package_share_path
from launch import LaunchContext, LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch_ros.actions import PushRosNamespace


def include(package: str, file: str, *before: PushRosNamespace, **arguments: str) -> GroupAction:
    source = str(get_package_share_path(package) / 'launch' / file)
    return GroupAction(
        [*before, IncludeLaunchDescription(source, launch_arguments=arguments.items())]
    )


def start(context: LaunchContext) -> list[GroupAction]:
    given = context.launch_configurations
    namespace = given.get('namespace', '')
    given['use_namespace'] = str(bool(namespace))  # as on Kilted, which has no such argument
    if given.get('slam', '').lower() == 'true':
        return [include('nav2_bringup', 'bringup_launch.py')]
    if os.environ.get('ROS_DISTRO') == 'humble':  # whose bringup cannot leave AMCL out
        push = PushRosNamespace(namespace or '/')
        nav2 = include('nav2_bringup', 'navigation_launch.py', push, use_composition='False')
    else:
        nav2 = include('nav2_bringup', 'bringup_launch.py', use_localization='False')
    if given.get('use_localization', '').lower() == 'false':
        return [nav2]
    defaults = get_package_share_path('nav2_bringup') / 'params' / 'nav2_params.yaml'
    given.setdefault('params_file', str(defaults))
    return [include('aladin_mhe', 'localization.launch.py'), nav2]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([OpaqueFunction(function=start)])
