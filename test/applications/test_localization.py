"""What localization.launch.py makes of Nav2's arguments and parameter file."""

import logging

import pytest

from aladin_mhe.applications.localization import LOCALIZATION_ARGUMENTS, describe_localization
from aladin_mhe.bringup.arguments import Parent
from aladin_mhe.errors import SettingsError
from aladin_mhe.shipped import EXAMPLE_MAP, shipped

NAV2 = """
amcl:
  ros__parameters:
    use_sim_time: True
    alpha1: 0.2
    max_particles: 2000
    global_frame_id: site
    odom_frame_id: wheels
    scan_topic: front/scan
    map_topic: floor
    tf_broadcast: false
    set_initial_pose: true
    initial_pose: {x: 1.5, yaw: -1, z: 0.0}
bt_navigator: {ros__parameters: {odom_topic: /odometry/filtered}}
map_server: {ros__parameters: {yaml_filename: floor.yaml, topic_name: floor}}
"""


@pytest.fixture
def describe(tmp_path):
    def describe(text, pushed='', **arguments):
        (file := tmp_path / 'nav2.yaml').write_text(text)
        values = {name: default for name, (default, _) in LOCALIZATION_ARGUMENTS.items()}
        values |= {'params_file': str(file), **arguments}
        return {node.name: node for node in describe_localization(values, Parent(pushed))}

    return describe


def test_amcls_section_is_taken_and_the_rest_of_it_is_named_once(describe, caplog):
    caplog.set_level(logging.INFO, 'aladin_mhe')
    nodes = describe(NAV2, '/r1', namespace='r1')
    assert nodes['aladin_mhe'].parameters == {
        'map_frame': 'site',
        'odom_frame': 'wheels',
        'base_frame': 'base_footprint',
        'transform_tolerance': 1.0,
        'walls.topic': 'front/scan',
        'map_topic': 'floor',
        'odometry_topic': '/odometry/filtered',
        'publish_tf': False,
        'initial_pose': (1.5, 0.0, -1.0),
        'use_sim_time': False,
        'replace_amcl': True,
    }
    assert {node.namespace for node in nodes.values()} == {'/r1'}
    (said,) = caplog.messages
    assert said.endswith('are ignored: alpha1, max_particles, initial_pose.z')


def test_the_map_server_takes_the_argument_over_the_file(describe):
    assert describe(NAV2)['map_server'].parameters['yaml_filename'] == 'floor.yaml'
    nodes = describe(NAV2, map='other.yaml', use_respawn='True', autostart='False')
    served = {'yaml_filename': 'other.yaml', 'topic_name': 'floor', 'use_sim_time': False}
    assert nodes['map_server'].parameters == served
    assert nodes['map_server'].respawn and nodes['aladin_mhe'].respawn
    assert not nodes['lifecycle_manager_localization'].parameters['autostart']


def test_our_own_settings_prevail_and_landmarks_need_no_lidar(describe):
    own = 'aladin_mhe: {ros__parameters: {base_frame: body}}'
    text = NAV2.replace('set_initial_pose: true', 'set_initial_pose: false') + own
    given = describe(text, landmarks=str(shipped(EXAMPLE_MAP)))['aladin_mhe'].parameters
    assert (given['base_frame'], given['map_frame']) == ('body', 'site')
    assert not given.keys() & {'walls.topic', 'map_topic', 'initial_pose'}


def test_a_bad_value_is_named_with_its_line(describe):
    with pytest.raises(SettingsError, match=r'nav2.yaml, line 11: publish_tf'):
        describe(NAV2.replace('tf_broadcast: false', 'tf_broadcast: seldom'))
