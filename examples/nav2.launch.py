"""Nav2 with aladin_mhe in place of AMCL. Copy this file into your robot's package.

    ros2 launch nav2.launch.py map:=grid.yaml landmarks:=landmarks.csv

It takes the arguments of Jazzy's nav2_bringup/bringup_launch.py, and `landmarks`.
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.conditions import IfCondition, UnlessCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node, PushRosNamespace, SetParameter
from launch_ros.substitutions import FindPackageShare


def shared(package: str, *path: str) -> PathJoinSubstitution:
    return PathJoinSubstitution([FindPackageShare(package), *path])


def include(package: str, file: str, **arguments: object) -> IncludeLaunchDescription:
    """An included file also sees every argument of this one."""
    source = PythonLaunchDescriptionSource(shared(package, 'launch', file))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


ARGUMENTS = {
    'landmarks': ('', 'The landmark map, unless the parameter file names it.'),
    'map': (None, 'The occupancy grid.'),
    'params_file': (
        shared('nav2_bringup', 'params', 'nav2_params.yaml'),
        "Nav2's parameters. The estimator reads its section aladin_mhe, if there is one.",
    ),
    'namespace': ('', "The robot's namespace."),
    'use_namespace': ('False', 'Whether to start everything in that namespace.'),
    'use_sim_time': ('False', 'Whether to follow /clock.'),
    'slam': ('False', "True runs Nav2's SLAM in place of the estimator and the map server."),
    'use_localization': ('True', 'False leaves out the estimator and the map server.'),
    'autostart': ('True', "False waits for the Startup button of RViz's Nav2 panel."),
    'use_composition': ('True', "Whether Nav2's servers share one process."),
    'use_respawn': ('False', "Whether Nav2's servers are started again after a crash."),
    'log_level': ('info', "Of Nav2's servers."),
}


def generate_launch_description() -> LaunchDescription:
    value = {name: LaunchConfiguration(name) for name in ARGUMENTS}
    localisation = [
        PushRosNamespace(value['namespace'], condition=IfCondition(value['use_namespace'])),
        SetParameter('use_sim_time', value['use_sim_time']),
        include('aladin_mhe', 'estimator.launch.py'),
        Node(
            package='nav2_map_server',
            executable='map_server',
            name='map_server',
            parameters=[{'yaml_filename': value['map']}],
            output='screen',
        ),
        Node(
            package='nav2_lifecycle_manager',
            executable='lifecycle_manager',
            name='lifecycle_manager_localization',  # the name that RViz's Nav2 panel calls
            parameters=[{'autostart': value['autostart'], 'node_names': ['map_server']}],
            output='screen',
        ),
    ]
    without_slam = GroupAction(localisation, condition=UnlessCondition(value['slam']))
    # Unless it runs SLAM, Nav2 is told to leave localisation, and so AMCL, out.
    navigation = include('nav2_bringup', 'bringup_launch.py', use_localization=value['slam'])
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    wanted = IfCondition(value['use_localization'])
    return LaunchDescription(
        [*declared, GroupAction([without_slam], condition=wanted), GroupAction([navigation])]
    )
