import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import yaml

from aladin_mhe.gazebo.wheels import WHEEL_RADIUS, WHEEL_SEPARATION
from aladin_mhe.gazebo.world import world_sdf
from aladin_mhe.io.commands import DRIVE_TOPIC
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.names import CLOCK, TF, odometry_source
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.route import Route

FLAVOURS = ('classic', 'harmonic')
AWKWARD = LandmarkMap({'<a>&"': (10, 20), '_a___': (14, 20, 3.0), 'x::y': (12, 25), '门': (9, 24)})


def world(flavour, landmarks=None):
    return ElementTree.fromstring(world_sdf(landmarks or read_map(shipped(EXAMPLE_MAP)), flavour))[
        0
    ]


def pose(element):
    return [float(word) for word in element.findtext('pose').split()]


def sdformat_accepts(text, folder):
    if shutil.which('ign') is None:
        pytest.skip('needs sdformat: apt install ignition-tools libsdformat-dev')
    (folder / 'world.sdf').write_text(text, encoding='utf-8')
    check = subprocess.run(['ign', 'sdf', '-k', folder / 'world.sdf'], capture_output=True)
    said = check.stdout + check.stderr
    return check.returncode == 0 and b'Valid.' in said and b'Warning' not in said


@pytest.mark.parametrize('flavour', FLAVOURS)
def test_sdformat_accepts_the_world_without_a_warning(flavour, tmp_path):
    assert sdformat_accepts(world_sdf(AWKWARD, flavour), tmp_path)


def test_sdformat_would_notice_a_broken_world(tmp_path):
    broken = world_sdf(AWKWARD, 'harmonic').replace('<child>left_wheel', '<child>no_wheel')
    assert not sdformat_accepts(broken, tmp_path)


@pytest.mark.parametrize('flavour', FLAVOURS)
def test_the_world_is_the_map_and_needs_nothing_else(flavour):
    made = world(flavour, AWKWARD)
    posts = made.findall('model[@name="landmarks"]/link')
    assert [tuple(pose(post)[:2]) for post in posts] == [at[:2] for at in AWKWARD.values()]
    assert [post.findtext('visual//length') for post in posts] == ['0.8', '3.0', '0.8', '0.8']
    x, y, _, _, _, yaw = pose(made.find('model[@name="robot"]'))
    assert (x, y, yaw) == Route(AWKWARD).start
    assert not made.findall('.//uri')


@pytest.mark.parametrize('flavour', FLAVOURS)
def test_odometry_assumes_the_wheels_that_the_robot_has(flavour):
    robot = world(flavour).find('model[@name="robot"]')
    drive = robot.find('plugin[left_joint]')
    joints = [
        robot.find(f'joint[@name="{drive.findtext(s)}"]') for s in ('left_joint', 'right_joint')
    ]
    left, right = (robot.find(f'link[@name="{joint.findtext("child")}"]') for joint in joints)
    assert pose(left)[1] - pose(right)[1] == WHEEL_SEPARATION
    assert {float(wheel.findtext('collision//radius')) for wheel in (left, right)} == {WHEEL_RADIUS}
    if flavour == 'harmonic':
        assert float(drive.findtext('wheel_separation')) == WHEEL_SEPARATION
        assert float(drive.findtext('wheel_radius')) == WHEEL_RADIUS


def test_the_bridge_carries_the_topics_of_the_world_to_the_estimator():
    bridge = yaml.safe_load(shipped('worlds/ros_gz_bridge.yaml').read_text())
    made = world('harmonic')
    drive, truth = made.findall('model[@name="robot"]/plugin')
    assert {e['gz_topic_name']: (e['gz_type_name'], e['direction']) for e in bridge} == {
        '/clock': ('gz.msgs.Clock', 'GZ_TO_ROS'),
        drive.findtext('topic'): ('gz.msgs.Twist', 'ROS_TO_GZ'),
        drive.findtext('odom_topic'): ('gz.msgs.Odometry', 'GZ_TO_ROS'),
        drive.findtext('tf_topic'): ('gz.msgs.Pose_V', 'GZ_TO_ROS'),
        truth.findtext('odom_topic'): ('gz.msgs.Odometry', 'GZ_TO_ROS'),
    }
    in_ros = {e['gz_topic_name']: (e['ros_topic_name'], e['ros_type_name']) for e in bridge}
    settings = Settings()
    assert in_ros[drive.findtext('odom_topic')] == odometry_source(settings)
    assert in_ros[drive.findtext('topic')][0] == DRIVE_TOPIC
    assert 'cmd_vel' not in str(bridge)  # which another bridge might carry to a real robot
    assert (in_ros['/clock'], in_ros['/tf']) == (('/clock', CLOCK), ('/tf', TF))
    assert drive.findtext('frame_id') == settings.odom_frame
    assert drive.findtext('child_frame_id') == settings.base_frame
    assert truth.findtext('odom_frame') == settings.map_frame
