import math
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from aladin_mhe.applications.simulation import LIDAR_MAP, set_scene
from aladin_mhe.gazebo.wheels import WHEEL_RADIUS, WHEEL_SEPARATION
from aladin_mhe.gazebo.world import world_sdf
from aladin_mhe.io.commands import DRIVE_TOPIC
from aladin_mhe.io.maps import read_map
from aladin_mhe.io.messages.names import CLOCK, TF, odometry_source, sensor_source
from aladin_mhe.io.parameters import to_settings
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.shipped import EXAMPLE_MAP, shipped
from aladin_mhe.simulation.route import Route
from aladin_mhe.simulation.scenery import POST_RADIUS, scenery

FLAVOURS = ('classic', 'harmonic')
AWKWARD = LandmarkMap({'<a>&"': (10, 20), '_a___': (14, 20, 3.0), 'x::y': (12, 25), '门': (9, 24)})


def world(flavour, landmarks=None, lidar=False):
    landmarks = landmarks or read_map(shipped(EXAMPLE_MAP))
    return ElementTree.fromstring(world_sdf(landmarks, flavour, lidar))[0]


def pose(element):
    return [float(word) for word in element.findtext('pose').split()]


def sdformat_accepts(text, folder):
    if shutil.which('ign') is None:
        pytest.skip('needs sdformat: apt install ignition-tools libsdformat-dev')
    (folder / 'world.sdf').write_text(text, encoding='utf-8')
    check = subprocess.run(['ign', 'sdf', '-k', folder / 'world.sdf'], capture_output=True)
    # Harmonic's sensors read gz_frame_id, although SDF does not define it.
    lines = (check.stdout + check.stderr).splitlines()
    said = b''.join(line for line in lines if b'XML Element[gz_frame_id]' not in line)
    return check.returncode == 0 and b'Valid.' in said and b'Warning' not in said


@pytest.mark.parametrize('lidar', [False, True])
@pytest.mark.parametrize('flavour', FLAVOURS)
def test_sdformat_accepts_the_world(flavour, lidar, tmp_path):
    assert sdformat_accepts(world_sdf(AWKWARD, flavour, lidar), tmp_path)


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
    assert not made.findall('.//sensor') and made.find('model[@name="scenery"]') is None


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
    made = world('harmonic', lidar=True)
    lidar, gyro = (made.find(f'.//sensor[@type="{kind}"]') for kind in ('gpu_lidar', 'imu'))
    drive, truth = made.findall('model[@name="robot"]/plugin')
    assert {e['gz_topic_name']: (e['gz_type_name'], e['direction']) for e in bridge} == {
        '/clock': ('gz.msgs.Clock', 'GZ_TO_ROS'),
        drive.findtext('topic'): ('gz.msgs.Twist', 'ROS_TO_GZ'),
        drive.findtext('odom_topic'): ('gz.msgs.Odometry', 'GZ_TO_ROS'),
        drive.findtext('tf_topic'): ('gz.msgs.Pose_V', 'GZ_TO_ROS'),
        truth.findtext('odom_topic'): ('gz.msgs.Odometry', 'GZ_TO_ROS'),
        lidar.findtext('topic'): ('gz.msgs.LaserScan', 'GZ_TO_ROS'),
        gyro.findtext('topic'): ('gz.msgs.IMU', 'GZ_TO_ROS'),
    }
    in_ros = {e['gz_topic_name']: (e['ros_topic_name'], e['ros_type_name']) for e in bridge}
    settings = to_settings(set_scene({}, 'lidar').parameters)
    assert in_ros[lidar.findtext('topic')] == sensor_source(settings, 'sensor')
    assert in_ros[gyro.findtext('topic')] == (settings.imu_topic, 'sensor_msgs/msg/Imu')
    assert {sensor.findtext('gz_frame_id') for sensor in (lidar, gyro)} == {settings.base_frame}
    assert settings.by_sensor['sensor'].landmark_radius == POST_RADIUS
    assert in_ros[drive.findtext('odom_topic')] == odometry_source(settings)
    assert in_ros[drive.findtext('topic')][0] == DRIVE_TOPIC
    assert 'cmd_vel' not in str(bridge)  # which another bridge might carry to a real robot
    assert (in_ros['/clock'], in_ros['/tf']) == (('/clock', CLOCK), ('/tf', TF))
    assert drive.findtext('frame_id') == settings.odom_frame
    assert drive.findtext('child_frame_id') == settings.base_frame
    assert truth.findtext('odom_frame') == settings.map_frame


@pytest.mark.parametrize('seed', range(5))
def test_walls_enclose_any_map_and_obstacles_keep_off_its_route_and_posts(seed):
    places = np.random.default_rng(seed).uniform(-6, 6, (10, 2)) + 100 * seed
    landmarks = LandmarkMap(dict(enumerate(places)))
    route = Route(landmarks)
    south, north, west, east, *obstacles = scenery(landmarks, route)
    used = np.append(route.points, places @ [1, 1j])
    for wall, inwards in ((west, 1), (east, -1), (south, 1j), (north, -1j)):
        assert ((used - complex(wall.x, wall.y)) / np.exp(1j * wall.yaw) / inwards).real.min() > 1
    assert len(obstacles) == 6
    for solid in obstacles:
        assert abs(used - complex(solid.x, solid.y)).min() > math.hypot(*solid.size) / 2 + 0.5


def most_posts_alike(name, within=0.3):
    """How many posts coincide with others, at best, when one pair is laid on another."""
    posts = np.array([complex(*at) for at in read_map(shipped(name)).values()])
    first, second = np.nonzero(~np.eye(len(posts), dtype=bool))
    ways, middles = posts[second] - posts[first], (posts[second] + posts[first]) / 2
    alike = abs(abs(ways)[:, None] - abs(ways)) < within
    a, b = np.nonzero(alike & ~np.eye(len(ways), dtype=bool))
    turns = np.exp(1j * np.angle(ways[b] / ways[a]))
    moved = (posts - middles[a, None]) * turns[:, None] + middles[b, None]
    return (abs(moved[:, :, None] - posts).min(axis=2) < within).sum(axis=1).max()


def test_the_lidars_map_looks_like_itself_from_no_other_pose():
    assert most_posts_alike(LIDAR_MAP) <= 4 < most_posts_alike(EXAMPLE_MAP)
