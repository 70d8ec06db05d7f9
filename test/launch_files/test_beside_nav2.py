"""Our launch file inside others. Nav2 is not run: stand-ins print what it would be given."""

import os
import shutil
from pathlib import Path

import pytest
from support.ros import Graph

from aladin_mhe.shipped import shipped

pytest.importorskip('launch_ros', reason='needs launch_ros, which only a ROS install has')
pytestmark = [
    pytest.mark.dds,
    pytest.mark.skipif(not shutil.which('ros2'), reason='needs the ros2 command'),
]

EXAMPLE = Path(__file__).parents[2] / 'examples' / 'nav2.launch.py'

BRINGUP = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo
from launch.substitutions import LaunchConfiguration
DEFAULTS = {'params_file': 'own.yaml', 'use_sim_time': 'false', 'map': 'own_grid.yaml',
            'namespace': 'own', 'use_localization': 'True'}
def generate_launch_description():
    return LaunchDescription([
        *(DeclareLaunchArgument(name, default_value=value) for name, value in DEFAULTS.items()),
        *(LogInfo(msg=[f'Nav2 has {name}=', LaunchConfiguration(name), '.']) for name in DEFAULTS),
    ])
"""

NAV2 = 'share/nav2_bringup/launch'

NAVIGATION = """
from launch import LaunchDescription
from launch.actions import LogInfo
from launch.substitutions import LaunchConfiguration
def generate_launch_description():
    where = LaunchConfiguration('ros_namespace', default='/')
    return LaunchDescription([LogInfo(msg=['Nav2 navigates in ', where, '.'])])
"""


def bringup(distribution):
    """Decides as that distribution's does whether to push the namespace and to start AMCL."""
    pushes = 'True' if distribution == 'kilted' else "given.get('use_namespace') == 'True'"
    amcl = 'True' if distribution == 'humble' else "given.get('use_localization') != 'False'"
    return f"""
import os
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, LogInfo, OpaqueFunction
from launch_ros.actions import PushRosNamespace
def start(context):
    given, here = context.launch_configurations, os.path.dirname(__file__)
    push = [PushRosNamespace(given['namespace'])] if {pushes} else []
    amcl = [LogInfo(msg='AMCL runs')] if {amcl} else []
    return [*push, *amcl, IncludeLaunchDescription(here + '/navigation_launch.py')]
def generate_launch_description():
    return LaunchDescription([OpaqueFunction(function=start)])
"""


PARENT = """
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_ros.actions import SetParameter
def generate_launch_description():
    return LaunchDescription([
        SetParameter('robot_name', 'r1'),
        SetParameter('subwindows', 1),
        IncludeLaunchDescription({ours!r}, launch_arguments=[('sim', 'true')]),
        IncludeLaunchDescription({nav2!r}),
    ])
"""


@pytest.fixture
def graph(tmp_path):
    """With packages named as Nav2's, and ours, in a prefix of their own."""
    server = '#!/bin/sh\necho "$0 $@"\nexec sleep 600\n'
    packages = ('aladin_mhe', 'nav2_bringup', 'nav2_map_server', 'nav2_lifecycle_manager')
    files = {
        **{f'share/ament_index/resource_index/packages/{name}': '' for name in packages},
        'share/aladin_mhe/launch/localization.launch.py': (
            shipped('launch/localization.launch.py').read_text()
        ),
        f'{NAV2}/bringup_launch.py': BRINGUP,
        f'{NAV2}/navigation_launch.py': NAVIGATION,
        'share/nav2_bringup/params/nav2_params.yaml': (
            'amcl: {ros__parameters: {max_particles: 9, scan_topic: $(var namespace)_scan}}\n'
            'aladin_mhe: {ros__parameters: {workers: inline}}\n'
        ),
        'lib/nav2_map_server/map_server': server,
        'lib/nav2_lifecycle_manager/lifecycle_manager': server,
        'grid.yaml': 'image: grid.pgm\nresolution: 0.05\n',
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    with Graph(tmp_path) as graph:
        prefixes = [str(tmp_path), os.environ.get('AMENT_PREFIX_PATH', '')]
        graph.environment['AMENT_PREFIX_PATH'] = os.pathsep.join(prefixes)
        yield graph


@pytest.mark.parametrize('distribution', ['humble', 'jazzy', 'kilted'])
def test_the_example_starts_us_and_no_amcl_in_the_namespace(graph, tmp_path, distribution):
    from diagnostic_msgs.msg import DiagnosticArray
    from lifecycle_msgs.srv import GetState

    (tmp_path / NAV2 / 'bringup_launch.py').write_text(bringup(distribution))
    graph.environment['ROS_DISTRO'] = distribution
    reports, grid = graph.listen(DiagnosticArray, '/diagnostics'), tmp_path / 'grid.yaml'
    arguments = [f'map:={grid}', 'use_sim_time:=true', 'namespace:=robot_1']
    process = graph.run('ros2', 'launch', '--noninteractive', EXAMPLE, *arguments)
    said = {s.name: s.message for s in graph.wait_until(lambda: reports)[-1].status}
    assert said['/robot_1/aladin_mhe: workers'] == 'inline'
    for words in ('/clock', '/robot_1/robot_1_scan', 'a latched grid on /robot_1/map'):
        assert f'waiting for {words}' in said['/robot_1/aladin_mhe: inputs']
    assert graph.call(GetState, '/robot_1/amcl/get_state').current_state.label == 'active'
    for name in ('map_server', 'lifecycle_manager_localization'):
        assert f'__node:={name} -r __ns:=/robot_1' in process.output
    assert f'yaml_filename:="{grid}"' in process.output
    assert process.output.count('are ignored: max_particles') == 1
    assert 'Nav2 navigates in /robot_1.' in process.output and 'AMCL runs' not in process.output
    assert process.stop() == 0


def test_we_leak_no_default_and_survive_the_parents_parameters(graph, tmp_path):
    nav2 = tmp_path / 'share/nav2_bringup/launch/bringup_launch.py'
    parent = tmp_path / 'parent.launch.py'
    ours = shipped('launch/estimator.launch.py')
    parent.write_text(PARENT.format(ours=str(ours), nav2=str(nav2)))
    process = graph.run('ros2', 'launch', '--noninteractive', parent)
    graph.wait_until(lambda: 'localisation: tracking' in process.output, 'the console to say so')
    for default in ('params_file=own.yaml', 'use_sim_time=false', 'map=own_grid.yaml'):
        assert f'Nav2 has {default}.' in process.output
    assert 'Nav2 has namespace=own.' in process.output
    assert 'aladin_worker_0' in process.output and 'aladin_worker_1' not in process.output
    assert process.stop() == 0
